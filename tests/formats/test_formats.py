"""Instance and solution files."""

import csv
import gzip
import io
import json
import os
import random
from pathlib import Path

import instances
import numpy as np
import openpyxl
import pytest

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of

STOPS = "name,x,y\nZürich,1.5,2\nBäle,4,6.25\nGenève,-3,0.5\nSion,7,7\n"
MATRIX = ",A,B,C\nA,0,1.5,2\nB,3,0,4\nC,5,6,0\n"
QAPLIB = "2\n\n0 1\n2 0\n\n0 3\n4 0\n"
HEAD = "NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
TSPLIB = HEAD + "1 0 0\n2 3 0\n3 3 4\nEOF\n"
EXPLICIT = """TYPE: TSP
DIMENSION: {}
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: {}
EDGE_WEIGHT_SECTION
{}"""
SAMPLES = {"stops.csv": STOPS, "matrix.csv": MATRIX, "q.dat": QAPLIB, "t.tsp": TSPLIB}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return kopt.read(name, **options)


def facts(problem):
    return reduction_of(problem).digest(), list(getattr(problem, "labels", None) or ())


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if cell[-1:].isdigit() else cell for cell in row])
    book.save(out)
    return out.getvalue()


def test_the_samples_read_as_written():
    stops, matrix, qap, tsp = (read(*sample) for sample in SAMPLES.items())
    assert stops.coordinates.tolist() == [[1.5, 2], [4, 6.25], [-3, 0.5], [7, 7]]
    assert stops.labels == ("Zürich", "Bäle", "Genève", "Sion")
    assert matrix.distances.tolist() == [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]
    assert (qap.cost([0, 1]), tsp.cost([0, 1, 2])) == (11, 12)


SAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
}
TABLE_SAVINGS = {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Monday's round,,\n,,\n" + text + ",,\n",
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "header case": lambda text: text.replace("name,x,y", " Name , X (m),Y "),
    "workbook": lambda text: workbook(Sheet1=text),
}


@pytest.mark.parametrize(
    ("name", "way"),
    [(name, way) for name in SAMPLES for way in SAVINGS | (TABLE_SAVINGS if "csv" in name else {})],
)
def test_a_file_as_people_save_it_equals_the_clean_one(name, way):
    saved = (SAVINGS | TABLE_SAVINGS)[way](SAMPLES[name])
    assert facts(read(name, saved)) == facts(read(name, SAMPLES[name]))


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("matrix.csv", "C,B,A,\n2,1.5,0,A\n4,0,3,B\n0,6,5,C\n"),
        ("matrix.csv", ",A,B,C,note\nA,0,1.5,2,new\nB,3,0,4,\nC,5,6,0,checked\n"),
        ("stops.csv", STOPS.replace("-3", "\u2212\uff13")),
        ("stops.csv", b"# \xff\n" + STOPS.encode()),
        ("stops.csv", workbook(Notes="Read me first", Stops=STOPS)),
    ],
    ids=["names last", "remarks", "wide digits", "a stray byte", "a sheet of notes"],
)
def test_what_people_add_to_a_table_changes_nothing(name, saved):
    assert facts(read(name, saved)) == facts(read(name, SAMPLES[name]))


def test_a_legacy_code_page_is_guessed_aloud_or_named():
    with pytest.warns(UserWarning, match="--encoding"):
        assert read("s.csv", STOPS.encode("cp1252")).labels[0] == "Zürich"
    assert read("s.csv", "name,x,y\n東京,1,2\n".encode("cp932"), encoding="cp932").labels == (
        "東京",
    )


def test_latitude_and_longitude_are_found_by_name():
    problem = read(
        "s.csv", "stop_lon,note,stop_lat,stop_name\n139.7,a,35.7,Tokyo\n135.5,b,34.7,Osaka\n"
    )
    assert (problem.metric, problem.labels) == ("haversine", ("Tokyo", "Osaka"))
    assert problem.coordinates.tolist() == [[35.7, 139.7], [34.7, 135.5]]


@pytest.mark.parametrize(
    ("content", "flag", "option", "first"),
    [
        ('x,y\n"1,234",5\n6,7\n', "--decimal", {"decimal": ","}, [1.234, 5]),
        ("from x,to x,y\n1,2,3\n4,5,6\n", "--columns", {"columns": ["to x", "y"]}, [2, 3]),
        ("1,2\n3,4\n", "--table", {"table": "coordinates"}, [1, 2]),
        (workbook(a="x,y\n1,2", b="x,y\n3,4"), "--sheet", {"sheet": "b"}, [3, 4]),
    ],
    ids=["decimal", "columns", "table", "sheet"],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, flag, option, first):
    with pytest.raises(kopt.InputError, match=flag):
        read("s.csv", content)
    assert read("s.csv", content, **option).coordinates[0].tolist() == first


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


def test_numpy_files():
    matrix, points = instances.distances(5), instances.points(5)
    np.save("m.npy", matrix)
    np.save("p.npy", points)
    np.savez("q.npz", distance=matrix, flow=matrix.T)
    np.save("objects.npy", np.array([{}]))
    assert facts(kopt.read("m.npy")) == facts(kopt.TSP(distances=matrix))
    assert facts(kopt.read("p.npy")) == facts(kopt.TSP(points))
    assert facts(kopt.read("q.npz")) == facts(kopt.QAP(matrix, matrix.T))
    with pytest.raises(kopt.InputError, match="not a readable NumPy file"):
        kopt.read("objects.npy")


@pytest.mark.parametrize("side", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_every_triangular_layout_wrapped_anywhere(side, diagonal, order):
    matrix, cells = instances.distances(5) * (1 - np.eye(5, dtype=int)), list(np.ndindex(5, 5))
    cells = cells if order == "ROW" else [cell[::-1] for cell in cells]
    kept = [(r, c) for r, c in cells if (diagonal if r == c else (r < c) == (side == "UPPER"))]
    body = "".join(f"{matrix[cell]}{' ' if i % 3 else chr(10)}" for i, cell in enumerate(kept))
    problem = read("t.tsp", EXPLICIT.format(5, f"{side}{diagonal}_{order}", body))
    assert problem.distances.tolist() == matrix.tolist()


def test_explicit_weights_through_the_command(command):
    Path("t.tsp").write_text(EXPLICIT.format(5, "LOWER_ROW", "1 2 3 4 5 6 7 8 9 10"))
    Path("t.tour").write_text("TOUR_SECTION\n1 2 3 4 5 -1")
    assert json.loads(command("check", "t.tsp", "t.tour", "--json").out)["cost"] == 27
    Path("t.tsp").write_text(EXPLICIT.format(3, "FULL_MATRIX", "0 9 1 1 0 9 9 1 0"))
    assert json.loads(command("solve", "t.tsp", "--json").out)["solution"] == [0, 2, 1]


def test_tsplib_headers_in_any_order_or_case_and_nodes_from_zero():
    text = "edge_weight_type : euc_2d\ndimension:3\nnode_coord_section\n2 3 4\n0 0 0\n1 3e0 0\n"
    assert read("t.tsp", text).coordinates.tolist() == [[0, 0], [3, 0], [3, 4]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "t.tsp",
            TSPLIB.replace("EUC_2D", "XRAY1"),
            "line 4: EDGE_WEIGHT_TYPE XRAY1 is not supported",
        ),
        ("t.tsp", TSPLIB.replace("3 3 4\n", ""), "line 7: NODE_COORD_SECTION ends early"),
        ("t.tsp", TSPLIB.replace("N: 3", "N: 2"), "line 8: NODE_COORD_SECTION is too long"),
        ("t.tsp", TSPLIB.replace("N: 3", "N: 99999999999"), "line 3: DIMENSION: a TSP of size"),
        ("t.tsp", TSPLIB.replace("2 3 0", "2 3 o"), "line 7: 'o' is not a number"),
        ("t.tsp", TSPLIB.replace("2 3 0", "1 3 0"), "line 7: node 1 is repeated"),
        ("q.dat", QAPLIB[:-4], "line 6: the file ends early"),
        ("q.dat", QAPLIB.replace("3", "nan"), "line 6: 'nan' is not a number"),
        ("q.dat", "900000\n1 2", "over the limit"),
        ("q.dat", "", "the file is empty"),
        ("s.csv", STOPS.replace("6.25", "n/a"), "line 3, column y: 'n/a' is not a number"),
        ("m.csv", MATRIX.replace("\nC", "\nD"), "do not match"),
    ],
    ids=range(12),
)
def test_a_damaged_file_is_named_with_its_cause_and_line(refused, name, content, message):
    Path(name).write_text(content)
    line = refused("solve", name)
    assert f"{name}: " in line
    assert message in line


def fuzz(seed, rounds):
    """Mutate files; any error but InputError fails the test. Returns how many were read."""
    chance, qap, tsp = random.Random(seed), instances.qap(3), instances.tsp(3)
    pool = {name: text.encode() for name, text in SAMPLES.items()}
    pool |= {
        "e.tsp": EXPLICIT.format(3, "UPPER_ROW", "1 2 3\nFIXED_EDGES_SECTION\n1 2\n-1").encode()
    }
    np.savez("a.npz", distance=qap.distance, flow=qap.flow)
    np.save("a.npy", tsp.coordinates)
    owners = {"a.sln": qap, "a.json": qap, "a.csv": qap, "a.tour": tsp, "b.json": tsp, "b.csv": tsp}
    for name, problem in owners.items():
        kopt.write_solution(name, problem, [2, 0, 1])
    pool |= {name: Path(name).read_bytes() for name in ("a.npz", "a.npy", *owners)}
    pool |= {"w.xlsx": workbook(a=STOPS), "z.gz": gzip.compress(TSPLIB.encode())}
    words = [
        b"",
        b"nan",
        b"inf",
        b"-inf",
        b"1e999",
        b"9" * 30,
        b"9" * 5000,
        b"-1",
        b"0",
        b"\xef\xbb\xbf",
        b"\xc2\xb2",
    ]
    words += [bytes([c]) for c in b'\n\r\t ,;.:"#-[]{}\0\xff']
    accepted = 0
    for _ in range(rounds):
        name = chance.choice(list(pool))
        data = pool[name]
        for _ in range(chance.randint(1, 4)):
            at, source = chance.randint(0, len(data)), chance.randint(0, len(data))
            new = chance.choice([*words, data[source : source + 12], chance.randbytes(1)])
            data = data[:at] + new + data[at + chance.choice([0, 0, 1, 1, 3, 10, 999]) :]
        Path(name).write_bytes(data)
        try:
            kopt.read_solution(name, owners[name]) if name in owners else kopt.read(name)
            accepted += 1
        except kopt.InputError as error:
            assert "\n" not in str(error), data
        except Exception as error:
            raise AssertionError(f"{name}: {data[:400]!r}") from error
    return accepted


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mutated_files_raise_nothing_but_input_error():
    rounds = int(os.environ.get("KOPT_FUZZ_ROUNDS", 3000))
    assert 0 < fuzz(0, rounds) < rounds


NAMES = ["=1+1", "$x$", 'a,"b"', "東京", "@e"]
WRITTEN = {
    "QAP": kopt.QAP(instances.distances(5) * 0.1, instances.distances(3), items=NAMES[:3]),
    "square QAP": instances.qap(5),
    "one item": instances.qap(1),
    "two items": instances.qap(2),
    "TSP": instances.tsp(5, labels=NAMES, start=3),
    "path": instances.tsp(5, closed=False, end=0),
    "one city": instances.tsp(1),
}


@pytest.mark.parametrize("kind", WRITTEN)
@pytest.mark.parametrize("suffix", ["own", ".csv", ".json"])
def test_what_we_write_reads_back(kind, suffix):
    problem = WRITTEN[kind]
    name = "out" + suffix.replace("own", ".sln" if isinstance(problem, kopt.QAP) else ".tour")
    solution = kopt.solve(problem).solution
    kopt.write_solution(name, problem, solution)
    assert kopt.read_solution(name, problem).tolist() == solution.tolist()


def test_a_name_like_a_formula_stays_text():
    kopt.write_solution("out.csv", WRITTEN["TSP"], range(5))
    with open("out.csv", encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", *NAMES[1:4], "'@e"]


def test_a_failed_write_keeps_the_old_file(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("out.sln").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(kopt.InputError, match="No space left"):
        kopt.write_solution("out.sln", instances.qap(2), [0, 1])
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.sln": "old"}


def test_a_gap_needs_the_data_and_not_the_name():
    real = kopt.read("tai50a")
    assert kopt.QAP(real.distance, real.flow, name="mine").best_known == 4938796
    assert (
        kopt.QAP(real.distance, real.flow + np.eye(50, dtype=int), name="tai50a").best_known is None
    )
    assert read("tai50a.dat", QAPLIB).best_known is None
