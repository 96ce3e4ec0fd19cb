"""Tables of points and matrices, as text and as workbooks."""

import pytest
from sample_files import SAMPLES, STOPS, facts, read, workbook

import kopt_gpu as kopt
from kopt_gpu.tables.cells import grid_of

SAVINGS = {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Monday's round,,\n,,\n" + text + ",,\n",
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "header case": lambda text: text.replace("name,x,y", " Name , X (m),Y "),
    "workbook": lambda text: workbook(Sheet1=text),
}


@pytest.mark.parametrize("name", ["stops.csv", "matrix.csv"])
@pytest.mark.parametrize("way", SAVINGS)
def test_a_table_as_people_save_it_equals_the_clean_one(name, way):
    saved = SAVINGS[way](SAMPLES[name])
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


def test_latitude_and_longitude_are_found_by_name():
    problem = read(
        "s.csv", "stop_lon,note,stop_lat,stop_name\n139.7,a,35.7,Tokyo\n135.5,b,34.7,Osaka\n"
    )
    assert (problem.metric, problem.labels) == ("haversine", ("Tokyo", "Osaka"))
    assert problem.coordinates.tolist() == [[35.7, 139.7], [34.7, 135.5]]


@pytest.mark.parametrize(
    ("content", "flag", "option", "first"),
    [
        ('x,y\n"1,234",5\n6,7\n', "decimal=", {"decimal": ","}, [1.234, 5]),
        ("from x,to x,y\n1,2,3\n4,5,6\n", "columns=", {"columns": ["to x", "y"]}, [2, 3]),
        ("1,2\n3,4\n", "table=", {"table": "coordinates"}, [1, 2]),
        (workbook(a="x,y\n1,2", b="x,y\n3,4"), "sheet=", {"sheet": "b"}, [3, 4]),
    ],
    ids=["decimal", "columns", "table", "sheet"],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, flag, option, first):
    with pytest.raises(kopt.InputError, match=flag):
        read("s.csv", content)
    assert read("s.csv", content, **option).coordinates[0].tolist() == first


@pytest.mark.parametrize(
    "content", [",A,B,C\nA,0,1,2\nB,,0,3\nC,,,0\n", ",A,B,C\nA,-,-,-\nB,1,-,-\nC,2,3,-\n"]
)
def test_a_blank_triangle_mirrors_the_other(content):
    assert read("m.csv", content).distances.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


@pytest.mark.parametrize("piece", [1, 7, 20])
def test_a_table_is_the_same_wherever_it_is_cut_into_pieces(monkeypatch, piece):
    monkeypatch.setattr("kopt_gpu.tables.delimited._PIECE_CHARACTERS", piece)
    monkeypatch.setattr("kopt_gpu.tables.cells._MOST_RECENT_CELLS", piece)
    problem = read("a.csv", 'name,x,y\n"old\nmill",0,1\n\nfarm,1,0\nfarm,2,2')
    assert problem.labels == ("old\nmill", "farm", "farm")
    assert problem.coordinates.tolist() == [[0, 1], [1, 0], [2, 2]]


@pytest.mark.parametrize("repeats", [False, True])
def test_a_long_table_is_stripped_to_its_end_and_shares_the_cells_that_repeat(repeats):
    rows = [(f" stop {line} ", f" town {0 if repeats else line} ") for line in range(3000)]
    grid = grid_of(enumerate(rows), ",", None)
    assert grid.rows == [(stop.strip(), town.strip()) for stop, town in rows]
    assert (grid.rows[0][1] is grid.rows[-1][1]) == repeats
