"""A QAP whose matrices are in several tables."""

from pathlib import Path

import instances
import numpy as np
import pandas as pd
import pytest
from sample_files import BROUGHT, MATRIX, read, workbook

import kopt_gpu as kopt


def test_a_qap_from_two_tables_or_two_sheets_is_matched_by_labels():
    flow, linear = ",oven,sink\nsink,7,\noven,,2\n", ",oven,sink\nC,1,2\nA,3,4\nB,5,6\n"
    Path("flow.csv").write_text(flow)
    Path("linear.csv").write_text(linear)
    from_files = read("d.csv", MATRIX, flow="flow.csv", linear="linear.csv")
    for problem in (
        from_files,
        read("q.xlsx", workbook(Flows=flow, Distances=MATRIX, Linear=linear)),
    ):
        assert (problem.locations, problem.items) == (("A", "B", "C"), ("sink", "oven"))
        assert problem.flow.tolist() == [[0, 7], [2, 0]]
        assert problem.linear.tolist() == [[4, 3], [6, 5], [2, 1]]


def test_linear_costs_are_matched_to_the_labels_of_a_numpy_file():
    matrix = instances.distances(2)
    np.savez("q.npz", distance=matrix, flow=matrix, locations=["A", "B"], items=["oven", "sink"])
    Path("linear.csv").write_text(",sink,oven\nB,1,2\nA,3,4\n")
    assert kopt.read("q.npz", linear="linear.csv").linear.tolist() == [[4, 3], [2, 1]]


ROOMS = "Room,x,y\nA,0,0\nB,3,0\nC,3,4\nD,0,4\n"
TRIPS = "from,to,trips\noven,sink,2\nsink,oven,7\n"


@pytest.mark.parametrize(
    ("metric", "from_first"), [(None, [0, 3, 5, 4]), ("manhattan", [0, 3, 7, 4])]
)
def test_a_floor_plan_may_give_the_positions_of_its_rooms(metric, from_first):
    Path("trips.csv").write_text(TRIPS)
    options = {"metric": metric} if metric else {}
    for problem in (
        read("rooms.csv", ROOMS, flow="trips.csv", **options),
        read("a.csv", ROOMS.replace("x,y", "e,n"), flow="trips.csv", columns="e,n", **options),
        read("b.csv", ROOMS[9:], flow="trips.csv", table="coordinates", **options),
        read("q.xlsx", workbook(Flows=TRIPS, Distances=ROOMS), **options),
    ):
        assert (problem.locations, problem.items) == (tuple("ABCD"), ("oven", "sink"))
        assert problem.distance[0].tolist() == from_first
        assert problem.positions.tolist() == read("rooms.csv", ROOMS).coordinates.tolist()


def test_the_rooms_may_be_a_data_frame_or_on_a_map():
    Path("rooms.csv").write_text(ROOMS)
    flow = [[0, 2], [7, 0]]
    plan = kopt.QAP(pd.read_csv("rooms.csv"), flow)
    assert plan.distance[0].tolist() == [0, 3, 5, 4]
    assert plan.positions.tolist() == kopt.read("rooms.csv").coordinates.tolist()
    sites = kopt.read(BROUGHT / "stops.gpx", flow=flow)
    assert sites.positions is None
    tour = np.arange(sites.n)
    length = sites.distance[tour, np.roll(tour, 1)].sum()
    assert length == pytest.approx(kopt.read(BROUGHT / "stops.gpx").cost(tour))


def test_a_batch_of_flows_shares_the_positions():
    Path("rooms.csv").write_text(ROOMS)
    plan = kopt.read("rooms.csv", flow=np.eye(2))
    batch = kopt.QAP.batch(plan.distance, np.ones((3, 2, 2)), positions=plan.positions)
    assert batch[1:][1].positions.tolist() == plan.positions.tolist()


def test_the_command_measures_rooms_with_its_metric(command, refused):
    Path("rooms.csv").write_text(ROOMS)
    Path("matrix.csv").write_text(MATRIX)
    Path("trips.csv").write_text(TRIPS)
    flags = "--flow", "trips.csv", "--metric", "manhattan", "--fix", "A=oven", "--fix", "C=sink"
    assert "63" in command("solve", "rooms.csv", *flags).out.split()
    assert "no option 'metric'" in refused("solve", "matrix.csv", *flags)


def test_a_pivot_table_is_told_which_label_it_lacks():
    Path("flow.csv").write_text("From,oven,sink\noven,,2\nsink,7,\nbin,1,1\n")
    with pytest.raises(kopt.InputError, match="'bin' has no column"):
        read("d.csv", MATRIX, flow="flow.csv")


@pytest.mark.parametrize("more", ["", ",yes"])
@pytest.mark.parametrize("corner", ["", "Desk"])
def test_numbered_rooms_keep_their_numbers_also_in_the_linear_costs(more, corner):
    rooms = "".join(f"{101 + 2 * i},{i},0{more}\n" for i in range(4))
    Path("rooms.csv").write_text(f"Desk,x,y{more and ',Window'}\n{rooms}")
    Path("flows.csv").write_text("from,to,trips\nlab,ward,3\n")
    Path("costs.csv").write_text(f"{corner},ward,lab\n107,,2\n101,inf,\n103,,\n105,1,\n")
    problem = kopt.read("rooms.csv", flow="flows.csv", linear="costs.csv")
    assert problem.locations == ("101", "103", "105", "107")
    assert problem.linear.tolist() == [[0, np.inf], [0, 0], [0, 1], [2, 0]]
