"""Tables as GIS tools, databases, spreadsheets and board editors export them."""

import datetime
import io
from pathlib import Path

import openpyxl
import pytest
from sample_files import BROUGHT, STOPS, facts, read, shortest

import kopt_gpu as kopt

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("Depot", "Mill", "Quay", "Yard", "Gate", "Fort")
TEXT = {path.name: path.read_text("utf-8") for path in BROUGHT.iterdir()}
PAIRS = TEXT["pairs.csv"].splitlines()[1:]


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("name", "length", "unit"),
    [
        ("pairs.csv", 234, None),
        ("minutes.csv", 234, "minutes"),
        ("totals.csv", 234, None),
        ("wkt.csv", 179.84, "km"),
        ("one_cell.csv", 179.84, "km"),
        ("compass.csv", 179.84, "km"),
    ],
)
def test_a_table_gives_the_right_tour_and_names(name, length, unit):
    problem = kopt.read(BROUGHT / name)
    assert (shortest(problem), problem.unit, problem.labels) == (length, unit, NAMES)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((name, TEXT[name]) for name in ("board.csv", "counted.txt", "numbered.txt")),
        *(
            ("b.csv", TEXT["board.csv"].replace("PosX,PosY", header))
            for header in ("Mid X,Mid Y", "x_coord,y_coord", "Easting,Northing", "XPOS,YPOS")
        ),
        ("b.csv", "Ref,Mid X,Mid Y\nR1,0mm,0mm\nR2,30mm,40mm\nR3,30.0 mm,0\nR4,0mm,40mm\n"),
        ("b.pos", "## top\n# Ref PosX PosY Rot\nA 0 0 9\nB 30 40 9\nC 30 0 9\nD 0 40 9\n## End\n"),
        ("counted.dat", TEXT["counted.txt"]),
        ("counted.csv", TEXT["counted.txt"].replace(" ", ",")),
        ("counted.txt", TEXT["counted.txt"].replace(" ", ",")),
        ("both.txt", "5\n" + TEXT["numbered.txt"]),
        ("fenced.txt", "```text\n" + TEXT["counted.txt"] + "```\n"),
        ("plan.csv", "WKT\n" + lines(*(f"POINT ({p})" for p in ("0 0", "30 0", "30 40", "0 40")))),
    ],
)
def test_points_in_a_plane(name, content):
    assert shortest(read(name, content)) == 140


def test_a_valid_qap_stays_one():
    assert isinstance(read("q.txt", "2\n0 1\n2 0\n0 3\n4 0\n"), kopt.QAP)
    assert isinstance(read("q.txt", "1\n5 7\n"), kopt.QAP)


@pytest.mark.parametrize("content", [STOPS, STOPS.replace(",", " ")])
def test_a_header_that_begins_with_name_is_not_tsplib(content):
    assert facts(read("s.txt", content)) == facts(read("s.csv", STOPS))


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n33°51'36\"S,70°39'W\n",
        "lon,lat\nW 70° 39.0′,S 33° 51′ 36″\n",
        "lat;lon\n33,86 S;70,65 W\n",
        "lat,lon\n-33.86°,-70.65°\n",
        "Port,70.65°W,33.86°S\n",
        "name,where\nPort,33°51'36\"S 70°39'0\"W\n",
        'name,lnglat\nPort,"-70.65,-33.86"\n',
        'Port,"(-33.86, -70.65)"\n',
        "id,geom\n1,SRID=4326;POINT Z (-70.65 -33.86 12)\n2,SRID=4326;POINT(-70.65 -33.86)\n",
        "StopLat,StopLon\n-33.86,-70.65\n",
    ],
)
def test_degrees_in_any_spelling(content):
    problem = read("s.csv", content)
    assert problem.metric == "haversine"
    assert problem.coordinates[0].tolist() == pytest.approx([-33.86, -70.65])


def test_degrees_that_no_header_names_are_asked_about():
    rows = [row.split(",") for row in TEXT["no_header.csv"].splitlines()]
    cases = [
        (TEXT["no_header.csv"], 'metric="haversine"', None),
        (lines("X,Y,Name", *(f"{x},{y},{name}" for name, y, x in rows)), 'columns="Y,X"', "Y,X"),
    ]
    for content, flags, columns in cases:
        with pytest.raises(kopt.InputError, match=flags):
            read("s.csv", content)
        assert shortest(read("s.csv", content, metric="euclidean")) == 2.132
        assert shortest(read("s.csv", content, metric="haversine", columns=columns)) == 179.84


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("origin_id,destination_id,cost", *sorted(PAIRS)), {}),
        (lines("From City,To City,km", *PAIRS[:-1], PAIRS[-1].lower(), PAIRS[0]), {}),
        (lines("OBJECTID,from,to,km,mode", *(f"{i},{row},car" for i, row in enumerate(PAIRS))), {}),
        (lines("from,to,time,distance", *(f"{row},1" for row in PAIRS)), {"weight": "time"}),
        (lines("IN_FID,NEAR_FID,NEAR_DIST", *PAIRS), {}),
        (lines(*PAIRS), {"table": "pairs"}),
        (lines("von,nach,km", *PAIRS), {"table": "pairs"}),
        (lines("n,von,nach,km", *(f"1,{row}" for row in PAIRS)), {"columns": "von,nach,km"}),
    ],
)
def test_pairs_in_any_layout(content, options):
    assert shortest(read("p.csv", content, **options)) == 234


def test_pairs_of_one_direction_are_symmetric_and_an_absent_one_is_forbidden_or_no_flow():
    inf = float("inf")
    one_way = "from,to,value\n1,2,5\n3,2,7\n"
    assert read("p.csv", one_way).distances.tolist() == [[0, inf, 5], [inf, 0, 7], [5, 7, 0]]
    both_ways = "from,to,value\na,b,5\nb,a,6\nb,c,7\nc,a,NULL\n"
    assert read("p.csv", both_ways, directed=True).distances.tolist() == [
        [0, 5, inf],
        [6, 0, 7],
        [inf, inf, 0],
    ]
    qap = kopt.read(BROUGHT / "pairs.csv", flow="p.csv")
    assert qap.flow.tolist() == [[0, 5, 0], [6, 0, 7], [0, 0, 0]]
    assert (qap.locations, qap.items) == (NAMES, ("a", "b", "c"))
    with pytest.raises(kopt.InputError, match="no distance from 'a' to 'c'"):
        kopt.read("p.csv", flow="p.csv")


@pytest.mark.parametrize(
    "content",
    [
        "Start,A,End\n0,1,2\n1,0,3\n2,3,0\n",
        ",Start,A,End\nStart,0,1,2\nA,1,0,3\nEnd,2,3,0\n",
        ",A,B,Total\nA,0,1,2\nB,1,0,3\nTotal,2,3,0\n",
        ",A,B,C,Total\nA,0,1,2,3\nB,1,0,3,4\nC,2,3,0,5\nTotal,3,4,5,12\n",
        ",A,B,C\nA,0,1,2\nB,1,0,3\nC,2,3,0\nSum:,3,4,5\n",
        "Total,C,B,A,\n3,2,1,0,A\n4,3,0,1,B\n5,0,3,2,C\n",
        "N1,N2,N3\n0,1,2\n1,0,3\n2,3,0\n",
        "1m,0,1,2\n2m,1,0,3\n3m,2,3,0\n",
        "0:00,0:01,0:02\n0:01,0:00,0:03\n0:02,0:03,0:00\n",
        "n/a,1,2\n1,0,3\n2,3,0\n",
        "n/a,1,2\n1,n/a,3\n2,3,n/a\n",
    ],
)
def test_a_matrix_that_resembles_another_table(content):
    assert read("m.csv", content).distances.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_time_cells_of_a_workbook_are_minutes():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append([None, "A", "B"])
    book.active.append(["A", datetime.time(0), datetime.time(1, 2, 30)])
    book.active.append(["B", datetime.timedelta(hours=26), 0])
    book.save(out)
    assert read("t.xlsx", out.getvalue()).distances.tolist() == [[0, 62.5], [1560, 0]]


def test_the_report_gives_the_unit(command):
    assert "234 minutes" in command("solve", BROUGHT / "minutes.csv").out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lines(*PAIRS), 'table="pairs"'),
        (lines("1,2,5", "1,3,6", "2,1,5", "2,3,7", "3,1,6", "3,2,7"), 'table="pairs"'),
        (lines("von,nach,km", *PAIRS), 'table="pairs"'),
        (lines("from,to,time,distance", *(f"{row},1" for row in PAIRS)), 'weight="time"'),
        ("from,to,km\na,b,1\nb,c,2\na,b,3\n", "lines 2 and 4 give different values"),
        ("from,to,km\na,b,1\nb,,2\n", "line 3: a pair needs both"),
        ("from,to,km\na,b,1\nb,c,far\n", "line 3, column km: 'far' is not a number"),
        ("from,to,km\na,b,1\nTotal,,1\n", "totals"),
        ("from,to\na,b\nb,c\nc,a\n", "no column has a number"),
        ("0,1,2,3\n1,0,3,4\n2,3,0,5\n", "totals"),
        ("0,1,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,12\n", "totals"),
        (TEXT["totals.csv"].replace("Total", "Summe"), "totals"),
        (TEXT["minutes.csv"].replace("0:58", "58"), "line 3, column 4: '58' is no h:mm"),
        (TEXT["board.csv"].replace("PosX,PosY", "a,b"), "columns="),
        (
            TEXT["no_header.csv"].replace("52.52", ""),
            "line 1 .'Depot'., column col2: the cell is empty",
        ),
        (TEXT["no_header.csv"].replace("52.52", "n/a"), "line 1 .*, column col2: 'n/a' is not"),
        ("a,b,1\nb,c,2\na,c,4\n", 'table="pairs"'),
        ("3\n1 0 0\n2 3 0\n3 3 4\n", 'columns="col2,col3"'),
        ("to,km\na,1\nb,2\nc,3\n", "a column of origins"),
        ("x,y\n1mm,2mm\n3in,4in\n", "'3in' is not in mm"),
        ("lat,lon\n13° E,52° N\n", "stands where a latitude should"),
        ("lat,lon\n52°75'N,13°E\n", "is no angle"),
        (TEXT["wkt.csv"].replace("13.06 ", ""), "line 3.*, column WKT"),
        (TEXT["counted.txt"].replace("5", "6", 1), "it counts 6 points, but 5 follow"),
    ],
)
def test_a_refusal_names_the_cause(content, cause):
    with pytest.raises(kopt.InputError, match=cause):
        read("t.txt", content)


def test_a_fence_around_an_edge_list_is_no_node():
    Path("g.txt").write_text("```text\na b\nb c\n```\n")
    with pytest.raises(kopt.InputError, match="```"):
        kopt.check_match("g.txt", [(0, 1)], {"```": 0})


def test_an_edge_list_that_lacks_an_end_is_refused():
    Path("g.csv").write_text("target,weight\na,1\nb,2\n")
    with pytest.raises(kopt.InputError, match="no column for the other end"):
        kopt.check_match("g.csv", [(0, 1)], {})
