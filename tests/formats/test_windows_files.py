"""Windows refuses to replace a file that is open. Mocks do so here."""

from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from kopt_gpu import InputError
from kopt_gpu.formats import output


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(output, "_WINDOWS_WAIT_SECONDS", (0, 0))
    (tmp_path / "a.csv").write_text("old")
    return tmp_path / "a.csv"


def test_a_file_that_is_open_for_a_moment_is_replaced(file, monkeypatch):
    refusals = [PermissionError(), PermissionError()]

    def replace(source, target):
        if refusals:
            raise refusals.pop()
        source.rename(target)

    monkeypatch.setattr(Path, "replace", replace)
    output.write_atomically(file, "new")
    assert file.read_text() == "new"


def test_a_file_that_stays_open_is_refused_before_the_search(file):
    locked = mock.patch.object(Path, "open", side_effect=PermissionError)
    with locked, pytest.raises(InputError, match="another program has it open"):
        output.check_writable(file)
