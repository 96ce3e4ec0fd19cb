"""What can be read in two ways is refused, and each error's advice leads to the right result."""

import json
import re
import shlex
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sample_files import read, workbook
from scipy.spatial.distance import pdist, squareform

import kopt_gpu as kopt

INPUTS = Path(__file__).with_name("inputs")
SQUARE = squareform(pdist([[0, 0], [0, 3], [4, 3], [4, 0], [2, 5]]))
CORRELATIONS = np.array(
    [[1, 0.9, 0.1, 0.6], [0.9, 1, 0.8, 0.2], [0.1, 0.8, 1, 0.7], [0.6, 0.2, 0.7, 1]]
)
TOWNS = [("Berlin", 52.52, 13.405), ("Hamburg", 53.551, 9.994), ("Bonn", 50.737, 7.098)]
ROUND_OF_TOWNS = 1102.6  # km
EDGES = "ann,bob\nbob,eve\neve,ann\neve,joe\njoe,ann\n"
GPX = (
    '<gpx><wpt lat="50" lon="7"/><wpt lat="51" lon="7"/>'
    '<rte><rtept lat="50" lon="7"/><rtept lat="51" lon="7"/><rtept lat="52" lon="7"/></rte></gpx>'
)


def rows(*listed):
    return "".join(",".join(map(str, row)) + "\n" for row in listed)


def points(*listed):
    features = [{"geometry": {"type": "Point", "coordinates": place}} for place in listed]
    return json.dumps({"type": "FeatureCollection", "features": features})


WRITTEN = {
    "correlations.csv": rows(*CORRELATIONS),
    "xy.csv": rows(["name", "x", "y"], *((name, x, y) for name, y, x in TOWNS)),
    "xyz.csv": rows(["name", "x", "y", "z"], *((name, x, y, 40) for name, y, x in TOWNS)),
    "headless.csv": rows(*TOWNS),
    "wkt.csv": "WKT\nPOINT (10.5 30.25)\nPOINT (13.5 34.25)\n",
    "ocean.csv": "lat,lon\n10,0\n0,0\n20,0\n",
    "ocean.geojson": points([0, 10], [0, 0], [0, 20]),
    "projected.geojson": points([0, 0], [300, 400]),
    "routes.csv": "route,x,y\na,0,0\na,0,3\nb,4,3\nb,4,0\n",
    "paint.csv": "from,to,km\nPaint shop,Mill,3\nMill,Yard,4\nYard,Paintshop,5\n",
    "twins.csv": "from,to,km\nA B,Mill,1\nMill,AB,1\nAB,Yard,1\nYard,A B,1\n",
    "two_values.csv": "from,to,km,minutes\na,b,1,10\nb,c,2,20\nc,a,3,30\n",
    "no_values.csv": "from,to\na,b\nb,c\nc,a\n",
    "negative.json": '{"durations": [[0, 1, -1, 2], [1, 0, 3, 9], [-1, 3, 0, 4], [2, 9, 4, 0]]}',
    "two_matrices.json": '{"durations": [[0, 1], [2, 0]], "distances": [[0, 5], [6, 0]]}',
    "route.gpx": GPX,
    "thousands.csv": 'x,y\n"1,234",0\n0,0\n',
    "small.csv": "1,2\n4,6\n",
    "three.dat": "3\n1 0 0\n2 3 0\n3 3 4\n",
    "two_x.csv": "old x,new x,y\n1,0,0\n1,3,4\n",
    "unknown.csv": "a,b,name\n0,0,p\n3,4,q\n",
    "sheets.xlsx": workbook(a="x,y\n0,0\n0,1", b="x,y\n0,0\n3,4"),
}


@pytest.fixture(autouse=True)
def _with_files(_in_a_folder):
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
    for name, content in WRITTEN.items():
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def shortest(problem):
    return kopt.solve(problem, seed=0).cost


def flags_for(advice):
    switches = {("directed", True): "--directed", ("directed", False): "--undirected"}
    return [
        switches.get((name, value)) or f"--{name.replace('_', '-')} {shlex.quote(str(value))}"
        for name, value in advice.items()
    ]


@pytest.mark.parametrize(
    ("file", "advice", "cost"),
    [
        ("mixed_ways.csv", {"directed": True}, 29),
        ("mixed_ways.csv", {"directed": False}, 5),
        ("correlations.csv", {"values": "similarities"}, 1),
        ("correlations.csv", {"values": "lengths"}, 1.7),
        ("xy.csv", {"metric": "haversine", "columns": "y,x"}, ROUND_OF_TOWNS),
        ("xy.csv", {"metric": "euclidean"}, 14.155),
        ("xyz.csv", {"metric": "haversine", "columns": "y,x"}, ROUND_OF_TOWNS),
        ("headless.csv", {"metric": "haversine", "columns": "col2,col3"}, ROUND_OF_TOWNS),
        ("wkt.csv", {"metric": "euclidean"}, 10),
        ("wkt.csv", {"metric": "haversine"}, 1053.2),
        ("swapped_stop.csv", {"metric": "haversine"}, 13_942),
        ("ocean.csv", {"metric": "haversine"}, 4447.8),
        ("ocean.geojson", {"metric": "haversine"}, 4447.8),
        ("projected.geojson", {"metric": "euclidean"}, 1000),
        ("minus_one.csv", {"no_route": -1}, 110),
        ("minus_one.csv", {"values": "lengths"}, 48),
        ("negative.json", {"no_route": -1}, 10),
        ("two_matrices.json", {"weight": "distances"}, 11),
        ("routes.csv", {"table": "coordinates"}, 14),
        ("paint.csv", {"spelling": "loose"}, 12),
        ("twins.csv", {"spelling": "exact"}, 4),
        ("two_values.csv", {"weight": "minutes"}, 60),
        ("no_values.csv", {"table": "pairs"}, 3),
        ("origin_destination.csv", {"weight": "Total_Time"}, 1485.1),
        ("edges_only.txt", {"table": "pairs"}, 10),
        ("route.gpx", {"table": "route"}, 444.78),
        ("route.gpx", {"table": "waypoints"}, 222.39),
        ("thousands.csv", {"decimal": "."}, 2468),
        ("small.csv", {"table": "coordinates"}, 10),
        ("small.csv", {"table": "matrix"}, 6),
        ("three.dat", {"columns": "col2,col3"}, 12),
    ],
)
def test_following_the_advice_gives_the_right_result(file, advice, cost, refused, command):
    with pytest.raises(kopt.InputError) as error:
        kopt.read(file)
    for name, value in advice.items():
        assert f"{name}={json.dumps(value) if isinstance(value, str) else value}" in str(
            error.value
        )
    assert shortest(kopt.read(file, **advice)) == pytest.approx(cost, rel=1e-3)

    message = refused("solve", file)
    flags = flags_for(advice)
    assert all(flag in message for flag in flags)
    found = json.loads(command("solve", file, *shlex.split(" ".join(flags)), "--json").out)
    assert found["cost"] == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("file", "advice"),
    [
        ("two_x.csv", {"columns": "new x,y"}),
        ("unknown.csv", {"columns": "a,b"}),
        ("sheets.xlsx", {"sheet": "b"}),
    ],
)
def test_an_error_names_the_keyword_for_a_choice(file, advice):
    with pytest.raises(kopt.InputError, match=f"{next(iter(advice))}="):
        kopt.read(file)
    assert shortest(kopt.read(file, **advice)) == 10


@pytest.mark.parametrize(
    ("file", "options", "cost"),
    [
        ("zero_triangle.csv", {}, 73),
        ("one_way.csv", {}, 5),
        ("minutes_and_hours.csv", {}, 5.5 + 45 + 1 / 6 + 62 + 1 / 6),
        ("origin_destination.csv", {"columns": "OriginOID,DestinationOID,Total_Time"}, 1485.1),
        ("short_header.txt", {"closed": False}, 35.7016),
        ("counted_matrix.txt", {"closed": False}, 35.7016),
        ("name_last.csv", {"metric": "haversine"}, 857.753),
        ("three_matrices.dat", {}, 499),
        ("exact.tsp", {}, 2.3246),
        ("sources_to_targets.json", {"weight": "time"}, 112),
    ],
)
def test_what_is_settled_is_read(file, options, cost):
    assert shortest(kopt.read(file, **options)) == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize(
    ("flows", "item", "cost"),
    [("bigrams_both_cases.csv", "t", 1729), ("bigrams_with_space.csv", "a", 2013)],
)
def test_keys_may_be_a_space_or_differ_only_in_case(flows, item, cost, command):
    flags = "--flow", flows, "--metric", "manhattan", "--fix", f"K7={item}", "--json"
    assert json.loads(command("solve", "keys.csv", *flags).out)["cost"] == cost


@pytest.mark.parametrize("suffix", ["_id", "ID", " stop", "_gid", "_uuid"])
def test_the_ends_of_pairs_may_have_any_suffix(suffix):
    content = f"start{suffix},end{suffix},km\n1,2,1\n2,3,2\n3,1,4\n"
    assert shortest(read("pairs.csv", content)) == 7


def test_a_row_of_flows_counts_once_and_rows_add_up():
    def flow(listed, **options):
        Path("flows.csv").write_text("from,to,trips\n" + listed)
        return kopt.read("small.csv", flow="flows.csv", **options).flow.tolist()

    assert flow("a,b,5\n") == [[0, 5], [0, 0]]
    assert flow("a,b,5\nb,a,1\na,b,2\n") == [[0, 7], [1, 0]]
    assert flow("a,b,5\nb,a,1\n", directed=False) == [[0, 6], [6, 0]]
    with pytest.raises(kopt.InputError, match="line 2: a flow must be finite"):
        flow("a,b,inf\n")


def test_a_place_with_too_few_ways_is_named_with_one_like_it():
    with pytest.raises(kopt.InputError, match="'Koeln' and 'Köln'"):
        kopt.read("respelt.csv")
    slip = "from,to,km\nMill,Farm,1\nFarm,Depot,1\nDepot,Mill,1\nMill,Deppot,1\n"
    with pytest.raises(kopt.InputError, match=r"'Deppot' has too few ways \(is it 'Depot'"):
        shortest(read("slip.csv", slip))


@pytest.mark.parametrize(
    "option",
    [{"weight": "kn"}, {"sheet": "a"}, {"no_route": -1}, {"directed": True}, {"values": "lengths"}],
)
def test_a_keyword_that_changes_nothing_is_refused(option):
    with pytest.raises(kopt.InputError, match=f"{next(iter(option))}="):
        kopt.read("keys.csv", **option)


def test_a_triangle_of_zeros_in_an_array():
    upper = np.triu(pd.read_csv("zero_triangle.csv", index_col=0))
    for make in kopt.TSP, lambda distances, **how: kopt.TSP.batch(distances=[distances], **how)[0]:
        with pytest.raises(kopt.InputError, match=r"directed=False.*directed=True"):
            make(distances=upper)
        assert shortest(make(distances=upper, directed=False)) == 73
        assert shortest(make(distances=upper, directed=True)) == 9


def test_a_square_that_may_be_distances():
    unlike = 1 - np.corrcoef(np.random.default_rng(0).random((12, 30)))
    for square in SQUARE, unlike, pd.DataFrame(SQUARE):
        with pytest.raises(kopt.InputError, match=r'distances=.*metric="euclidean"'):
            kopt.TSP(square)
        assert kopt.TSP(square, metric="euclidean").coordinates.shape == square.shape
    assert (unlike != unlike.T).any()
    assert kopt.TSP(distances=unlike).symmetric


def test_correlations_in_a_batch():
    with pytest.raises(kopt.InputError, match='values="similarities"'):
        kopt.TSP.batch(distances=[CORRELATIONS])
    batch = kopt.TSP.batch(distances=[CORRELATIONS], values="similarities")
    assert [kopt.solve_many(batch).costs[0], shortest(batch[0])] == pytest.approx([1, 1])


def test_locations_of_a_graph_that_are_no_neighbours():
    line, items = nx.path_graph(8), nx.path_graph(4)
    with pytest.raises(kopt.InputError, match=r'non_edges="paths".*non_edges="zeros"'):
        kopt.QAP(line, items)
    assert shortest(kopt.QAP(line, items, non_edges="paths")) == 6
    assert shortest(kopt.QAP(line, items, non_edges="zeros")) == 0
    assert kopt.solve(kopt.QAP(line, items, maximize=True)).cost == 6


@pytest.mark.parametrize(
    ("score", "weighted", "unweighted"),
    [
        (lambda graph, **how: shortest(kopt.TSP(graph, **how)), 6, 3),
        (lambda graph, **how: shortest(kopt.QAP(graph, graph, **how)), 24, 6),
        (lambda graph, **how: kopt.match(graph, graph, **how).score, 12, 3),
    ],
)
def test_a_graph_with_lengths_and_no_weights(score, weighted, unweighted):
    graph = nx.cycle_graph(3)
    nx.set_edge_attributes(graph, 2, "length")
    for how in {}, {"weight": "lenght"}:
        with pytest.raises(kopt.InputError, match=r'weight="length".*weight=None'):
            score(graph, **how)
    assert score(graph, weight="length") == weighted
    assert score(graph, weight=None) == unweighted
    with pytest.raises(kopt.InputError, match="names nothing"):
        score(nx.cycle_graph(3), weight="length")


def test_a_frame_of_edges_is_read_by_its_header():
    frame = pd.DataFrame({"weight": [2, 3], "from": ["a", "b"], "to": ["b", "c"]})
    assert kopt.match(frame, frame).score == 13
    dated = frame.rename(columns={"weight": "year"})
    with pytest.raises(kopt.InputError, match='weight="year"'):
        kopt.match(dated, dated)
    assert kopt.match(dated, dated, weight=None).score == 2


def test_a_frame_of_points_has_its_ids_as_names():
    frame = pd.DataFrame({"id": [7, 9], "east": [0, 3], "north": [0, 4]})
    for given in frame, frame.set_index("id").rename_axis(None):
        problem = kopt.TSP(given)
        assert (shortest(problem), problem.labels) == (10, (7, 9))
    assert shortest(read("same.csv", frame.to_csv(index=False))) == 10


def test_a_frame_takes_the_keywords_of_a_file():
    frame = pd.read_csv("xy.csv")
    with pytest.raises(kopt.InputError, match=r'columns="y,x".*kopt\.read'):
        kopt.TSP(frame)
    problem = kopt.read(frame, metric="haversine", columns="y,x")
    assert shortest(problem) == pytest.approx(ROUND_OF_TOWNS, rel=1e-3)


def test_sets_of_instances():
    found = kopt.solve_many(kopt.read_many("flat_matrices.txt"))
    assert found.costs == pytest.approx([1.595, 1.673])
    with pytest.raises(kopt.InputError, match='group="route"'):
        kopt.read_many("routes.csv")
    assert [shortest(route) for route in kopt.read_many("routes.csv", group="route")] == [6, 6]

    np.save("two.npy", [SQUARE, SQUARE])
    with pytest.raises(kopt.InputError, match=r'table="qap".*table="matrix"'):
        kopt.read_many("two.npy")
    assert [type(each) for each in kopt.read_many("two.npy", table="qap")] == [kopt.QAP]
    assert [type(each) for each in kopt.read_many("two.npy", table="matrix")] == [kopt.TSP] * 2


def test_fixed_edges_under_their_old_keyword():
    nodes = (
        "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 0 3\n3 4 3\n4 4 0\n"
    )
    assert read("a.tsp", nodes + "FIXED_EDGES :\n1 3\n-1\n").fixed_edges == ((0, 2),)
    with pytest.raises(kopt.InputError, match="numbers follow FORCED"):
        read("a.tsp", nodes + "FORCED :\n1 3\n-1\n")


def test_graphs_in_other_formats():
    assert kopt.match("adjacency.csv", "network.txt", seed=0).shared_edges == 24
    for file in "network.gw", "network.lgf":
        with pytest.raises(kopt.InputError, match="load it with NetworkX"):
            kopt.match(file, "network.txt")


@pytest.mark.parametrize("first", ["Person,Friend", "source,target\ntarget,ann"])
def test_a_first_edge_that_may_be_a_header(first, refused):
    Path("g.csv").write_text(f"{first}\n{EDGES}")
    assert re.search("--header.*--no-header", refused("match", "g.csv", "g.csv"))
    headed, bare = (kopt.check_match("g.csv", [], {}, header=is_so) for is_so in (True, False))
    assert (headed.g_edges, bare.g_edges) == (5 + first.count("\n"), 6 + first.count("\n"))


def test_a_first_known_pair_that_may_be_a_header():
    Path("g.csv").write_text(EDGES)
    Path("known.csv").write_text("anne,bobby\neve,eve\n")
    with pytest.raises(kopt.InputError, match="header=True"):
        kopt.match("g.csv", "g.csv", "known.csv")
    assert kopt.match("g.csv", "g.csv", "known.csv", header=True).mapping["eve"] == "eve"


def test_lines_and_areas_are_counted_and_a_stop_with_no_place_is_named(command):
    collection = json.loads(points([7, 50], [7, 51]))
    area = {"type": "Polygon", "coordinates": [[[7, 50], [8, 50], [8, 51], [7, 50]]]}
    collection["features"].append({"geometry": area})
    Path("map.geojson").write_text(json.dumps(collection))
    assert "lines or areas: 1" in command("solve", "map.geojson").out
    collection["features"].append({"geometry": None, "id": "Inn"})
    with pytest.raises(kopt.InputError, match="'Inn' has no place"):
        read("map.geojson", json.dumps(collection))
    with pytest.raises(kopt.InputError, match=r"'Inn'.*the cell is empty"):
        read("stops.csv", "name,lat,lon\nMill,50,7\nInn,,\nFarm,51,7\n")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ("東京", "大阪", "京都")),
        ("cp1250", ("Łódź", "Kraków", "Gdańsk")),
        ("cp1251", ("Москва", "Казань")),
        ("cp1252", ("Genève", "Bern")),
        ("cp1252", ("Málaga", "Córdoba", "Logroño")),
    ],
)
def test_names_in_an_old_code_page(encoding, names):
    content = rows(["name", "x", "y"], *((name, x, 0) for x, name in enumerate(names)))
    assert read("names.csv", content.encode(encoding)).labels == names


def test_one_row_in_an_old_code_page():
    content = "name,x,y\nŁódź,0,0\n".encode() + "Köln,1,0\n".encode("cp1252")
    assert read("names.csv", content).labels == ("Łódź", "Köln")


@pytest.mark.parametrize("suffix", [".json", ".csv", ".tour", ".gpx", ".kml", ".geojson"])
@pytest.mark.parametrize("flags", [[], ["--open"]])
def test_a_saved_route_says_whether_it_is_open(suffix, flags, command):
    Path("towns.csv").write_text(rows(["name", "lat", "lon"], *TOWNS))
    solved = command("solve", "towns.csv", *flags, "-o", f"saved{suffix}", "--json")
    checked = command("check", "towns.csv", f"saved{suffix}", "--json")
    assert (json.loads(checked.out)["cost"], checked.err) == (json.loads(solved.out)["cost"], "")


@pytest.mark.parametrize("file", ["round.json", "round.csv"])
def test_a_solution_follows_its_names_unless_they_repeat(file):
    def stops(names):
        return kopt.TSP([[ord(name), 0] for name in names], labels=list(names))

    kopt.write_solution(file, stops("cadb"), [0, 2, 1, 3])
    assert kopt.read_solution(file, stops("abcd")).tolist() == [2, 3, 0, 1]
    kopt.write_solution(file, stops("caab"), [0, 2, 1, 3])
    assert kopt.read_solution(file, stops("caab")).tolist() == [0, 2, 1, 3]
    with pytest.raises(kopt.InputError, match="some repeat"):
        kopt.read_solution(file, stops("aabc"))


def test_a_route_is_cut_at_the_antimeridian():
    problem = kopt.TSP([[-10, 178], [-20, -178]], metric="haversine", closed=False)
    kopt.write_solution("fiji.geojson", problem, [0, 1])
    line = json.loads(Path("fiji.geojson").read_text())["features"][-1]["geometry"]
    assert line["coordinates"] == [[[178, -10], [180, -15]], [[-180, -15], [-178, -20]]]
    assert kopt.read_solution("fiji.geojson", problem).tolist() == [0, 1]


def test_lines_that_would_all_pass_for_lone_nodes():
    Path("g.csv").write_text("sep=,\n1 2\n2 3\n")
    with pytest.raises(kopt.InputError, match='separator=" "'):
        kopt.match("g.csv", "g.csv")
    assert kopt.match("g.csv", "g.csv", separator=" ").shared_edges == 2


def test_numbered_points_near_the_origin_are_a_plane():
    numbered = [(i, *point) for i, point in enumerate(np.random.default_rng(0).random((9, 2)) * 50)]
    assert read("plan.csv", rows(["id", "x", "y"], *numbered)).metric == "euclidean"
