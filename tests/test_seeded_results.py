"""A named method with released parameters keeps its seeded result on integer problems."""

import json
from pathlib import Path

import pytest
import seeded

RECORDED = json.loads((Path(__file__).with_name("stored") / "seeded.json").read_text())


@pytest.mark.parametrize("case", RECORDED)
def test_a_named_method_gives_its_released_result(case):
    assert seeded.CASES[case]() == RECORDED[case]
