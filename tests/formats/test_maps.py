"""GPX, KML, GeoJSON and routing services' replies in; routes out, and back in."""

import json
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest
from sample_files import BROUGHT, KML, STOPS, read, shortest

import kopt_gpu as kopt
from kopt_gpu.formats import files

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ("Depot", "Mill", "Quay", "Yard", "Gate", "Fort")
GPX = (BROUGHT / "stops.gpx").read_text()
GEOJSON = (BROUGHT / "stops.geojson").read_text()
REPLY = json.loads((BROUGHT / "table.json").read_text())
SUFFIXES = [".gpx", ".kml", ".geojson"]
TRACK = '<trk><name>t</name><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>'
LINE = '{"properties": null, "geometry": {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}}, '
MAPS = {
    "a.gpx": GPX,
    "heights.gpx": GPX.replace("<name>", "<ele>34.5</ele><name>").replace("</gpx>", TRACK),
    "route.gpx": GPX.replace("wpt", "rtept"),
    "gpx.txt": "\n" + GPX,
    "a.kml": KML,
    "a.geojson": GEOJSON,
    "heights.json": GEOJSON.replace("]}}", ", 34]}}").replace('s": [{', 's": [' + LINE + "{"),
}


@pytest.mark.parametrize("name", MAPS)
def test_the_points_of_a_map_are_stops(name):
    problem = read(name, MAPS[name])
    assert (shortest(problem), problem.labels) == (179.84, NAMES)


def test_a_stop_with_no_place_is_refused_by_name():
    with pytest.raises(kopt.InputError, match="the stop 'Inn' has no place"):
        read("a.kml", KML.replace("</Folder>", "<Placemark><name>Inn</name></Placemark></Folder>"))


def test_projected_geojson_is_in_a_plane():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}}
    points = {"type": "MultiPoint", "coordinates": [[4e5, 5e6], [4e5 + 3, 5e6 + 4]], "crs": crs}
    assert read("a.geojson", json.dumps(points)).cost([0, 1]) == 10


def test_xml_is_decoded_as_it_declares():
    content = GPX.replace("UTF-8", "ISO-8859-2").replace("Depot", "Łódź")
    assert read("a.gpx", content.encode("iso-8859-2")).labels[0] == "Łódź"


def test_a_routing_reply_is_a_matrix_in_which_null_forbids_an_edge():
    problem = kopt.read(BROUGHT / "table.json")
    assert (shortest(problem), problem.labels, problem.unit) == (237, NAMES, "seconds")
    assert problem.distances[1, 5] == float("inf")


def test_a_flag_chooses_between_durations_and_distances(command, refused):
    more = {"distances": [[2] * 6] * 6, "metadata": {"query": {"units": "km"}}}
    Path("t.json").write_text(json.dumps(REPLY | more))
    assert "--weight" in refused("solve", "t.json")
    assert "12 km" in command("solve", "t.json", "--weight", "distances").out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GPX.replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]>\n<gpx'), "line 2: XML with a DTD"),
        (GPX.replace("Mill", "<a>" * 200), "deeper than the limit of 100"),
        ('{"features": ' + "[" * 200_000, "not valid JSON"),
        (GPX[:-20], "not valid XML"),
        (GEOJSON[:-20], "not valid JSON"),
        (GPX.replace('"52.4"', '"52,4"'), "line 4 .*: the latitude '52,4' is not a number"),
        (GPX.replace(' lon="13.06"', ""), "line 4 .*: the longitude is missing"),
        (
            GEOJSON.replace("52.4]", "152.4]"),
            "feature 2 .*: the latitude 152.4 is not on the globe",
        ),
        ("<gpx>" + TRACK, "no points"),
        ('<?xml version="1.0"?><osm/>', "neither GPX nor KML"),
        ('{"code": "TooBig", "message": "Too many"}', "replied with an error: 'Too many'"),
        ('{"durations": [[0, 1, 2]]}', "1 sources and 3 destinations"),
        (json.dumps(REPLY | {"destinations": REPLY["sources"][::-1]}), "not its destinations"),
    ],
    ids=range(13),
)
def test_a_refusal_names_the_cause(content, cause):
    with pytest.raises(kopt.InputError, match=cause):
        read("export", content)


def test_brackets_in_a_name_are_not_depth():
    name = '\\"' + "[" * 200
    assert read("a.geojson", GEOJSON.replace("Mill", name)).labels[1] == name[1:]


@pytest.mark.parametrize("name", ["a.gpx", "a.geojson", "gpx.txt"])
def test_a_document_over_the_limit_is_refused(name, monkeypatch):
    monkeypatch.setattr(files, "MAX_DOCUMENT_BYTES", 100)
    with pytest.raises(kopt.InputError, match="over the limit of 100 bytes"):
        read(name, MAPS[name])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("metric", ["haversine", "GEO", "GEOM"])
def test_a_route_reads_back_as_a_solution_and_as_stops(suffix, closed, metric):
    labels = ["<b>&amp;]]>", '"=1"', "東京", "twin", "007"]
    places = [[1e-7, 2.5], [3, 350], [-5, 6], [-5, 6], [7, 180]]
    problem = kopt.TSP(places, metric=metric, labels=labels, closed=closed, name="a & b")
    tour = [4, 3, 0, 2, 1]
    kopt.write_solution("r" + suffix, problem, tour)
    (json.loads if suffix == ".geojson" else ElementTree.fromstring)(
        Path("r" + suffix).read_bytes()
    )
    assert kopt.read_solution("r" + suffix, problem).tolist() == tour
    assert kopt.read("r" + suffix).labels == tuple(labels[city] for city in tour)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_route_that_another_tool_rounded_and_renamed_is_known_by_its_places(suffix):
    problem = kopt.TSP([[1.1234567, 2], [3, 4], [5, 7]], metric="haversine", labels=["\0", 1, 2])
    path = Path("r" + suffix)
    kopt.write_solution(path, problem, [1, 0, 2])
    path.write_text(path.read_text("utf-8").replace("1.1234567", "1.12346"), "utf-8")
    assert kopt.read_solution(path, problem).tolist() == [1, 0, 2]
    path.write_text(path.read_text("utf-8").replace("1.12346", "1.2"), "utf-8")
    with pytest.raises(kopt.InputError, match="is at none of the problem's places"):
        kopt.read_solution(path, problem)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_command_writes_checks_and_starts_from_a_route(command, suffix):
    stops = BROUGHT / "stops.gpx"
    assert command("solve", stops, "-o", "r" + suffix).err == ""
    assert "179.84" in command("check", stops, "r" + suffix).out
    assert command("solve", stops, "--initial", "r" + suffix).status == 0
    assert len(re.findall("13.405", Path("r" + suffix).read_text())) == 3  # the line returns


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_stored_route_opens(suffix):
    folder = Path(__file__).parents[1] / "stored" / "v1" / "routes"
    problem = kopt.read(folder / "stops.csv")
    assert kopt.read_solution(folder / f"round{suffix}", problem).tolist() == [0, 3, 1, 2]
    assert kopt.read(folder / f"round{suffix}").labels == ("Depot", "007", "Mühle", "<Quay> & Co")


def test_a_plane_has_no_map(refused):
    read("s.csv", STOPS)
    assert "--metric haversine" in refused("solve", "s.csv", "-o", "r.gpx")
    assert not Path("r.gpx").exists()


def test_an_unknown_ending_warns_once(command):
    warnings.simplefilter("always")
    ran = command("solve", BROUGHT / "stops.gpx", "-o", "r.shp")
    assert (ran.status, ran.err.count("unknown ending")) == (0, 1)


def test_a_tour_with_a_forbidden_edge_states_no_length():
    kopt.write_solution("t.tour", kopt.read(BROUGHT / "table.json"), [0, 1, 5, 2, 3, 4])
    assert "COMMENT : Uses a forbidden edge" in Path("t.tour").read_text()


@pytest.mark.parametrize("name", ["a.gpx", "a.kml"])
def test_a_choice_of_names_that_xml_cannot_follow_is_refused(name):
    with pytest.raises(kopt.InputError, match="no use for names="):
        read(name, MAPS[name], names="desc")


def test_a_route_that_lacks_a_stop_says_which():
    problem = read("a.gpx", GPX)
    fewer = kopt.TSP(problem.coordinates[:-1], metric="haversine")
    kopt.write_solution("short.gpx", fewer, range(5))
    with pytest.raises(kopt.InputError, match="5 stops, but the problem has 6; it lacks 'Fort'"):
        kopt.read_solution("short.gpx", problem)
