site_name: kopt-gpu
site_dir: build/manual
strict: true
use_directory_urls: false # so that it can be read from the disk
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials:
      - tutorials/round.md
      - tutorials/ordering.md
      - tutorials/floor-plan.md
      - tutorials/placement.md
      - tutorials/matching.md
      - tutorials/batches.md
      - tutorials/own-loop.md
      - tutorials/time-to-target.md
  - How to:
      - how-to/choose-a-method.md
      - how-to/read-a-table.md
      - how-to/many-problems.md
      - how-to/resume.md
      - how-to/bounds.md
      - how-to/plots.md
      - how-to/studies.md
      - how-to/scipy.md
      - how-to/compile.md
      - how-to/gpu.md
      - how-to/clusters.md
  - Reference:
      - reference/python.md
      - reference/command.md
      - reference/problems.md
      - reference/methods.md
      - reference/tables.md
      - reference/files.md
      - reference/graphs.md
      - reference/arrays.md
      - reference/backends.md
      - reference/promises.md
      - benchmarks.md
  - Design:
      - design/architecture.md
      - design/papers.md
      - design/gpu-kernels.md
      - design/bounds.md
      - design/numba.md
