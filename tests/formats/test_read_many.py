"""Files of many instances."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_gpu.checks import limits
from kopt_gpu.problems import QAPBatch

LINES = "0 0 1 1 0 1 1 0.5 output 1 3 2 4 1\n0 0 2 2 0 2 2e0 0 output 2 1 3 4 2\n"
POINTS = [[[0, 0], [1, 1], [0, 1], [1, 0.5]], [[0, 0], [2, 2], [0, 2], [2, 0]]]
TOURS = [[0, 2, 1, 3], [1, 0, 2, 3]]
RANDOM = np.random.default_rng(0)
CLOUDS = RANDOM.random((3, 5, 2))
MATRICES = RANDOM.integers(1, 9, (3, 5, 5)) * (1 - np.eye(5, dtype=int))


def written(content, name="set.txt"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.rstrip(),
        LINES.upper(),
        LINES.replace(" ", "\t"),
        LINES.replace("\n", "  \r\n\r\n"),
        LINES.encode("utf-8-sig"),
        LINES.encode("utf-16"),
        gzip.compress(LINES.encode(), mtime=0),
        "# two squares\n" + LINES,
        LINES.replace("1 3 2 4 1", "0 2 1 3"),
    ],
)
def test_lines_as_people_save_them(content):
    batch, tours = kopt.read_many(written(content), return_tours=True)
    assert (batch.name, batch.coordinates.tolist(), tours.tolist()) == ("set", POINTS, TOURS)


def test_the_published_set(data):
    batch, tours = kopt.read_many(data / "tsp_sets" / "tsp200_first16.txt", return_tours=True)
    assert (batch.coordinates.shape, tours.shape) == ((16, 200, 2), (16, 200))
    assert 10 < batch[0].cost(tours[0]) < 11.5


def test_lines_of_different_sizes_and_many_files_give_a_list():
    written("0 0 3 0 3 4\n" + LINES)
    problems, tours = kopt.read_many(["set.txt", "tai50a"], return_tours=True)
    assert [problem.name for problem in problems] == ["set[0]", "set[1]", "set[2]", "tai50a"]
    assert [tour is None for tour in tours] == [True, False, False, True]


def test_lines_need_no_tours_and_take_options():
    batch, tours = kopt.read_many(written("0 0 3 4\n0 0 6 8"), return_tours=True, metric="EUC_2D")
    assert (kopt.solve_many(batch).costs.tolist(), tours) == ([10, 20], None)
    assert kopt.read_many(written(LINES), return_tours=True, closed=False)[1] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("0 0 1 x", "'x' is not a number"),
        ("0 0 1", "3 numbers are not an x and a y"),
        ("0 0 1 1 0 1 1 inf output 1 2 3 4 1", "coordinates"),
        ("0 0 1 1 0 1 1 0 output 1 2 2 4 1", "more than once"),
        ("0 0 1 1 0 1 1 0 output 1 2", "2 entries"),
        ("0 0 1 1 0 1 1 0 output 1 2.5 3 4", "not a whole number"),
        ("0 0 1 1", "is it cut off"),
    ],
)
def test_a_bad_line_is_named(line, message):
    with pytest.raises(kopt.InputError, match=f"^set.txt: line 4: .*{message}"):
        kopt.read_many(written(f"{LINES}\n{line}"), return_tours=True)


@pytest.mark.parametrize("tour", ["1 3 2.5 4 1", "1 3 2 4 3", "1 3 2 5 1"])
def test_a_bad_tour_of_the_usual_length_is_named(tour):
    content = LINES * 50 + LINES.replace("1 3 2 4 1", tour)
    with pytest.raises(kopt.InputError, match=r"^set\.txt: line 101: "):
        kopt.read_many(written(content), return_tours=True)


def test_a_square_of_numbers_is_a_matrix_only_if_it_looks_like_one():
    np.savetxt("matrix.txt", MATRICES[0, :4, :4])
    np.savetxt("doubt.txt", np.ones((4, 4)))
    assert kopt.read_many("matrix.txt")[0].metric == "matrix"
    assert len(kopt.read_many("doubt.txt", table="coordinates")) == 4
    assert len(kopt.read_many("doubt.txt", table="matrix")) == 1
    with pytest.raises(kopt.InputError, match="table="):
        kopt.read_many("doubt.txt")


def test_stacked_arrays():
    np.save("points.npy", CLOUDS)
    np.save("matrices.npy", MATRICES)
    np.save("pairs.npy", np.stack([MATRICES, MATRICES.mT], axis=1))
    np.savez("qaps.npz", distance=MATRICES[0], flow=MATRICES, solutions=[range(5)] * 3)
    assert np.array_equal(kopt.read_many("points.npy").coordinates, CLOUDS)
    assert np.array_equal(kopt.read_many("matrices.npy").distances, MATRICES)
    assert np.array_equal(kopt.read_many("pairs.npy").flow, MATRICES.mT)
    assert isinstance(kopt.read_many("matrices.npy", flow="matrices.npy"), QAPBatch)
    batch, tours = kopt.read_many("qaps.npz", return_tours=True, maximize=True)
    assert (len(batch), batch[2].maximize, tours.shape) == (3, True, (3, 5))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": np.ones((4, 3, 3))}, "points or a matrix"),
        ({"x": CLOUDS.mT}, "swap the last two axes"),
        ({"x": np.empty((0, 5, 2))}, "is empty"),
        ({"x": np.array([[[{}]]])}, "not a readable NumPy file"),
        ({"x": CLOUDS * [[[1]], [[np.nan]], [[1]]]}, "instance 1: coordinates"),
        ({"x": CLOUDS, "tours": [range(5)]}, "a row for each of the 3 instances"),
        ({"x": CLOUDS, "tours": np.zeros((3, 5))}, "instance 0: its tour"),
        ({"distance": MATRICES, "flow": MATRICES[:1]}, "numbers of instances differ"),
        ({"coordinates": CLOUDS, "labels": np.ones((3, 5))}, "one list of names"),
    ],
)
def test_bad_arrays_are_named(arrays, message):
    np.savez("set.npz", **arrays)
    with pytest.raises(kopt.InputError, match=f"^set.npz: .*{message}"):
        kopt.read_many("set.npz", return_tours=True)


def test_a_set_beyond_the_memory_is_refused(monkeypatch):
    np.savez_compressed("set.npz", np.zeros((100_000, 100, 1), bool))
    monkeypatch.setattr(limits, "memory_bytes", lambda: 300 << 20)
    with pytest.raises(kopt.InputError, match="a batch of 100,000 needs"):
        kopt.read_many("set.npz")


@pytest.mark.parametrize("paths", [[], 3, [None], "absent.txt"])
def test_bad_paths(paths):
    with pytest.raises(kopt.InputError):
        kopt.read_many(paths)


@pytest.mark.parametrize("name", ["set.txt", "bare.txt", "set.npy", "set.npz"])
def test_read_points_to_read_many(name):
    written(LINES)
    np.savetxt("bare.txt", CLOUDS.reshape(3, -1))
    np.save("set.npy", CLOUDS)
    np.savez("set.npz", coordinates=CLOUDS, tours=[range(5)] * 3)
    with pytest.raises(kopt.InputError, match="read_many"):
        kopt.read(name)


def test_read_still_takes_what_only_looks_like_a_set():
    written("x\ty\tname\n0\t0\tinput\n3\t4\toutput\n", "plant.tsv")
    np.savez("pair.npz", distance=MATRICES[:2])
    assert kopt.read("plant.tsv").labels == ("input", "output")
    assert isinstance(kopt.read("pair.npz"), kopt.QAP)
