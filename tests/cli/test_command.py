import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import kopt_gpu as kopt
from kopt_gpu.cli.terminal import digits
from kopt_gpu.engines import devices

STOPS = """name,lat,lon
Depot,52.52,13.40
=1+1,52.50,13.45
$x^$,52.55,13.35
[b]Mitte,52.48,13.38
Zoo,52.51,13.33
"""
KEYS = {"name", "n", "method", "backend", "seed", "cost", "solution", "seconds", "stop_reason"}


def test_json_is_one_object_with_the_result_of_python(command):
    ran = command(
        "solve", "tai50a", "-m", "ils", "-p", "kicks=30", "-p", "kick-size=5", "--seed", 1, "--json"
    )
    record, wanted = (
        json.loads(ran.out),
        kopt.solve(kopt.taillard(50), kopt.ILS(kicks=30, kick_size=5), seed=1),
    )
    assert (ran.status, ran.err) == (0, "")
    assert set(record) >= KEYS
    assert (record["solution"], record["cost"]) == (wanted.solution.tolist(), wanted.cost)
    assert (record["best_known"], record["gap_percent"]) == (4938796, wanted.gap_percent)


def test_restarts_reports_every_cost(command):
    words = "restarts", "tai50a", "--method", "fikls", "--count", 9, "--seed", 1
    wanted = kopt.restarts(kopt.taillard(50), "fikls", count=9, seed=1).costs
    record = json.loads(command(*words, "--json").out)
    assert (record["costs"], record["mean"]) == (wanted.tolist(), wanted.mean())
    assert f"cost      {wanted.min()}" in command(*words, "--plot", "costs.png").out


def test_stops_are_printed_by_name_with_the_metric(command):
    Path("stops.csv").write_text(STOPS)
    out = command("solve", "stops.csv", "--open", "--start", "zoo", "--end", "=1+1").out
    assert "km (haversine)" in out
    assert "Zoo -> $x^$ -> Depot -> [b]Mitte -> =1+1" in out
    assert "proven optimal" in out


def test_a_layout_is_printed_by_name(command):
    Path("rooms.csv").write_text(",N,E,S\nN,0,1,5\nE,1,0,2\nS,5,2,0\n")
    Path("trips.csv").write_text(",lab,office\nlab,0,3\noffice,3,0\n")
    out = command("solve", "rooms.csv", "--flow", "trips.csv", "--fix", "S=lab").out
    assert "cost      12" in out
    assert [line.split() for line in out.splitlines()[-3:]] == [
        ["N", "(empty)"],
        ["E", "office"],
        ["S", "lab"],
    ]


def test_a_tsplib_city_is_named_by_its_number_in_the_file(command):
    Path("t.tsp").write_text(
        "DIMENSION:3\nEDGE_WEIGHT_TYPE:EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4"
    )
    assert json.loads(command("solve", "t.tsp", "--start", 3, "--json").out)["labels"] == [3, 1, 2]


@pytest.mark.parametrize(
    ("file", "output"),
    [(f, o) for f, own in (("tai50a", "sln"), ("stops.csv", "tour")) for o in (own, "csv", "json")],
)
def test_check_and_initial_accept_what_solve_writes(command, file, output):
    Path("stops.csv").write_text(STOPS)
    quick = "-m", "bi2ls" if file == "tai50a" else "2opt", "--json"
    cost = json.loads(command("solve", file, *quick, "--output", f"out.{output}").out)["cost"]
    assert json.loads(command("check", file, f"out.{output}", "--json").out)["cost"] == cost
    assert (
        json.loads(command("solve", file, *quick, "--initial", f"out.{output}").out)["cost"] <= cost
    )


def test_files_are_saved_before_a_pipe_can_close(tmp_path):
    (tmp_path / "stops.csv").write_text(STOPS)
    words = [
        sys.executable,
        "-u",
        "-m",
        "kopt_gpu",
        "solve",
        "stops.csv",
        "-o",
        "a.json",
        "--plot",
        "a.png",
    ]
    with subprocess.Popen(words, cwd=tmp_path, stdout=-1, stderr=-1) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert {path.name for path in tmp_path.iterdir()} == {"stops.csv", "a.json", "a.png"}


def test_names_stay_text_in_a_plot(command):
    Path("$a^$.csv").write_text(STOPS)
    assert command("solve", "$a^$.csv", "--plot", "tour.svg").status == 0
    assert ". $x^$</text>" in Path("tour.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve absent.dat", "absent.dat: No such file"),
        ("solve tai50a --time-limt 1", "--time-limit"),
        ("solve tai50a --time-limit soon", "Invalid value for '--time-limit'"),
        ("solve tai50a --target low", "target must be a number"),
        ("solve tai50a -m eax", "unknown QAP method"),
        ("solve tai50a -m ils -p kiks=3", "did you mean kicks"),
        ("solve tai50a -m ils -p kicks", "KEY=VALUE"),
        ("solve tai50a --open", "this is a QAP"),
        ("solve stops.csv --end Zoo", "--open"),
        ("solve stops.csv --start Paris", "Paris"),
        ("solve stops.csv -o stops.csv", "it holds the problem"),
        ("solve tai50a -t 3600 -o nowhere/out.sln", "cannot write"),
        ("solve tai50a -t 3600 --plot tour.bmp", "name it .png"),
        ("restarts tai50a -m fikls", "a count or a time limit"),
        ("check stops.csv bad.tour", "line 3: city 2 appears more than once"),
        ("slove tai50a", "slove"),
    ],
)
def test_bad_input_gets_one_line_and_damages_nothing(refused, words, message):
    files = {"stops.csv": STOPS, "bad.tour": "TOUR_SECTION\n1 2 3\n2 5\n-1\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    assert message in refused(*words.split())
    assert {path.name: path.read_text() for path in Path().iterdir()} == files


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("jax", "solve tai50a --backend jax", "jax"),
        ("cupy", "solve tai50a --backend cupy", "cuda12"),
        ("matplotlib.figure", "solve tai50a --plot a.png", "plot"),
        ("openpyxl", "solve book.xlsx", "xlsx"),
        ("distributed", "study kicks tai50a --out a --scheduler 127.0.0.1:1", "dask"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(refused, monkeypatch, module, words, extra):
    Path("book.xlsx").write_text("x")
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(devices, "find", devices.find.__wrapped__)
    assert f'pip install ".[{extra}]"' in refused(*words.split())


def test_version_and_help(command):
    assert command("--version").out == f"kopt {kopt.__version__}\n"
    assert "restarts" in command().out
    assert "kick_size" in command("solve", "--help").out


def test_doctor_checks_and_times_each_backend(command):
    ran = command("doctor")
    assert ran.status == 0
    assert " ".join(ran.out.split()).count("searches a second") >= 3
    assert "cupy" in ran.out


@pytest.mark.parametrize(
    ("cost", "text"),
    [
        (170.9397864, "170.94"),
        (12345678.9, "12345679"),
        (2000.0, "2000"),
        (-0.000123456789, "-0.000123457"),
        (10**18 + 1, "1000000000000000001"),
        (float("inf"), "inf"),
    ],
)
def test_a_cost_has_six_digits_and_all_its_whole_part(cost, text):
    assert digits(cost) == text


@pytest.mark.parametrize("buffering", ["", "1"])
def test_a_report_to_a_full_disk_is_one_error_and_the_output_is_saved(tmp_path, buffering):
    words = [sys.executable, "-m", "kopt_gpu", "solve", "tai50a", "-m", "bi2ls", "-o", "best.sln"]
    variables = os.environ | {"PYTHONUNBUFFERED": buffering}
    with open("/dev/full", "w") as full:
        ran = subprocess.run(
            words, stdout=full, stderr=subprocess.PIPE, text=True, cwd=tmp_path, env=variables
        )
    assert ran.returncode == 2
    assert ran.stderr.splitlines()[-1] == "kopt: error: [Errno 28] No space left on device"
    assert "Traceback" not in ran.stderr
    assert (tmp_path / "best.sln").exists()
