"""Numbers as people write them in a table."""

import pytest
from sample_files import STOPS, read, workbook

import kopt_gpu as kopt


@pytest.mark.parametrize(
    ("row", "values"),
    [
        ("1.234,5;6", [1234.5, 6]),
        ("1,234.5;6", [1234.5, 6]),
        ("1 234,5;1'000", [1234.5, 1000]),
        ("1,234,567;1,000", [1234567, 1000]),
        ("1,234;6", [1.234, 6]),
        ("1.234;0,5", [1234, 0.5]),
        ("1.234;5.678", [1.234, 5.678]),
    ],
)
@pytest.mark.filterwarnings("ignore:the coordinates look like degrees")
def test_the_cells_together_tell_the_decimal_mark(row, values):
    assert read("s.csv", f"x;y\n{row}\n").coordinates.tolist() == [values]


def test_a_point_among_semicolons_may_group_thousands():
    with pytest.raises(kopt.InputError, match=r"line 2, column x: 1\.234 is ambiguous"):
        read("s.csv", "x;y\n1.234;6\n")


@pytest.mark.parametrize("content", [STOPS, workbook(a='x,y\n"1,5 m",2')], ids=["text", "workbook"])
def test_an_unknown_decimal_mark_is_refused(content):
    with pytest.raises(kopt.InputError, match="unknown decimal mark 'x'"):
        read("s.csv", content, decimal="x")
