"""The comparison of methods, and the papers' experiments.

An experiment is a `base.Design`: one that restarts methods (`restarted`), or one that traces its
runs (`parts`). `runner` does it, in a `folder`.
"""

from kopt_gpu.studies.runner import STUDIES, Study, design, read_study, study

__all__ = ["STUDIES", "Study", "design", "read_study", "study"]
