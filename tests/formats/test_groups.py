"""A table whose rows belong to several instances."""

from pathlib import Path

import pytest
from sample_files import workbook

import kopt_gpu as kopt

VANS = "Route,stop,x,y\nvan A,p,0,0\nvan B,q,0,0\nVAN A,r,3,0\nvan B,s,0,2\nvan A,t,3,4\n"


@pytest.mark.parametrize(
    ("name", "content", "group"),
    [
        ("vans.csv", VANS.encode(), "route"),
        ("vans.csv", ("Monday\n\n" + VANS).replace(",", ";").encode("utf-16"), "Route"),
        ("vans.xlsx", workbook(Monday=VANS), "Route"),
    ],
    ids=["plain", "titled", "workbook"],
)
def test_each_group_is_an_instance(name, content, group):
    Path(name).write_bytes(content)
    first, second = kopt.read_many(name, group=group)
    assert (first.name, first.labels) == ("vans[van A]", ("p", "r", "t"))
    assert (second.name, second.coordinates.tolist()) == ("vans[van B]", [[0, 0], [0, 2]])


def test_a_bad_group_is_named_by_its_line_and_the_others_are_solved(command):
    Path("vans.csv").write_text(VANS.replace("s,0,2", "s,0,?"))
    ran = command("batch", "vans.csv", "--group", "route", "-o", "out.csv")
    assert ran.status == 2
    assert "van B: line 5" in ran.err
    assert "vans[van A],3,12" in Path("out.csv").read_text()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (VANS.replace("van B,s", ",s"), "line 5: the column route is empty"),
        (VANS.replace("Route", "Van"), "no column 'route'; the table has Van, stop"),
        (VANS + "Total,,6,6\n", "line 7: this looks like a row of totals"),
        ("route\na\nb\n", "only the column"),
    ],
)
def test_refusals(content, cause):
    Path("vans.csv").write_text(content)
    with pytest.raises(kopt.InputError, match=cause):
        kopt.read_many("vans.csv", group="route")


def test_a_column_of_routes_that_has_only_one_is_no_doubt():
    Path("one.csv").write_text(VANS.replace("van B", "van A").replace("VAN", "van"))
    assert len(kopt.read_many("one.csv")) == 1
