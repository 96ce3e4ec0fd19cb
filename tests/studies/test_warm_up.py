"""A study's timings leave out the loading of code."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from kopt_gpu.studies import STUDIES, warm_up

PROGRAM = Path(__file__).with_name("slow_loading.py")
AGES = 1e6  # that the program adds to the clock at each step of loading


@pytest.mark.parametrize(
    ("study", "where"),
    [*((study, "threads") for study in STUDIES), ("local-search", "cluster"), ("kicks", "cluster")],
)
def test_no_code_is_loaded_while_a_part_is_timed(study, where, tmp_path):
    folders = [str(PROGRAM.parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    command = [sys.executable, PROGRAM, study, where]
    longest = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert 0 < float(longest) < AGES / 10


@pytest.mark.parametrize(
    "form",
    [
        "points",
        "matrix",
        "asymmetric",
        *(
            f"{size} {numbers}"
            for size in ("small", "large")
            for numbers in ("float32", "int32", "float64", "int64", "fractions")
        ),
    ],
)
def test_a_miniature_has_its_form(form):
    assert warm_up.form_of(warm_up.miniature(form)) == form
