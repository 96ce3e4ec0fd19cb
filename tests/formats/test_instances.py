"""`read`: from a file to its reader, and to a problem."""

from pathlib import Path

import numpy as np
import pytest
from sample_files import MATRIX, QAPLIB, SAMPLES, STOPS, TSPLIB, facts, read

import kopt_gpu as kopt


def test_the_samples_read_as_written():
    stops, matrix, qap, tsp = (read(*sample) for sample in SAMPLES.items())
    assert stops.coordinates.tolist() == [[1.5, 2], [4, 6.25], [-3, 0.5], [7, 7]]
    assert stops.labels == ("Zürich", "Bäle", "Genève", "Sion")
    assert matrix.distances.tolist() == [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]
    assert (qap.cost([0, 1]), tsp.cost([0, 1, 2])) == (11, 12)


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
        ("s.csv", STOPS.replace("6.25", "n/a"), "line 3 ('Bäle'), column y: 'n/a' is not a number"),
        ("m.csv", MATRIX.replace("\nC", "\nD"), "do not match"),
    ],
    ids=range(12),
)
def test_a_damaged_file_is_named_with_its_cause_and_line(refused, name, content, message):
    Path(name).write_text(content)
    line = refused("solve", name)
    assert f"{name}: " in line
    assert message in line


def test_a_gap_needs_the_data_and_not_the_name():
    real = kopt.read("tai50a")
    assert kopt.QAP(real.distance, real.flow, name="mine").best_known == 4938796
    assert (
        kopt.QAP(real.distance, real.flow + np.eye(50, dtype=int), name="tai50a").best_known is None
    )
    assert read("tai50a.dat", QAPLIB).best_known is None


@pytest.mark.parametrize("name", ["matrix.csv", "q.dat", "t.tsp"])
def test_a_format_is_known_by_its_content_under_any_name(name):
    assert facts(read("export.txt", SAMPLES[name])) == facts(read(name, SAMPLES[name]))


def test_an_option_of_the_other_problem_is_refused():
    with pytest.raises(kopt.InputError, match="this is a QAP, which has no option 'closed'"):
        read("q.dat", QAPLIB, closed=False)
