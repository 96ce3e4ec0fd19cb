"""What a study writes into its folder, and which folders it refuses."""

import json

import instances
import pytest

import kopt_gpu as kopt

QAPS = [instances.qap(14)]


def test_a_different_study_is_never_overwritten(tmp_path):
    same = {"name": "local-search", "problems": QAPS, "out": tmp_path, "count": 5, "seed": 1}
    kopt.study(**same)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for change in (
        {"count": 4},
        {"seconds": 1},
        {"methods": "bi2ls"},
        {"seed": 2},
        {"problems": instances.qap(14, 1)},
        {"name": "kicks"},
    ):
        with pytest.raises(kopt.InputError, match="holds a different study"):
            kopt.study(**same | change)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(kopt.InputError, match="later version"):
        kopt.study(**same)
    (tmp_path / "study.json").unlink()
    with pytest.raises(kopt.InputError, match=r"results\.csv is not from this study"):
        kopt.study(**same)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format_version": 1}'])
def test_a_foreign_record_is_refused(tmp_path, text):
    (tmp_path / "study.json").write_text(text)
    with pytest.raises(kopt.InputError, match="not the record of a study"):
        kopt.read_study(tmp_path)


def test_equal_names_and_equal_file_names_are_numbered(tmp_path):
    names = ["x", "X", "a b", "a/b"]
    problems = [kopt.QAP(QAPS[0].distance, QAPS[0].flow, name=name) for name in names]
    done = kopt.study("local-search", problems, tmp_path, methods="bi2ls", count=1)
    assert [row["instance"] for row in done.rows] == ["x", "X-2", "a b", "a/b"]
    stems = {
        figure.stem.removeprefix("local-search-")
        for figure in done.figures
        if "time" not in figure.stem
    }
    assert stems == {"x", "X-2", "a_b", "a_b-2"}
