"""Files are replaced atomically. Pipes and devices are never replaced."""

import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import instances
import pytest

import kopt_gpu as kopt
from kopt_gpu.formats import output


def test_a_failed_write_keeps_the_old_file(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("out.sln").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(kopt.InputError, match="No space left"):
        kopt.write_solution("out.sln", instances.qap(2), [0, 1])
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.sln": "old"}


@pytest.mark.parametrize("name", ["out.sln", "out.csv", "out.json"])
def test_all_the_data_is_on_disk_before_it_gets_the_final_name(name, monkeypatch):
    at_sync = []

    def record(descriptor):
        synced = os.fstat(descriptor)
        at_sync.append((synced.st_ino, synced.st_size, Path(name).read_text()))

    Path(name).write_text("old")
    monkeypatch.setattr(os, "fsync", record)
    kopt.write_solution(name, instances.qap(2), [0, 1])
    final = Path(name).stat()
    assert at_sync == [(final.st_ino, final.st_size, "old")]


KILLED_WHILE_WRITING = """
import os, signal
import kopt_gpu as kopt

os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
kopt.write_solution("out.sln", kopt.QAP([[1]], [[1]]), [0])
"""


def test_a_process_that_is_killed_while_it_writes_leaves_the_old_file():
    Path("out.sln").write_text("old")
    ended = subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING], check=False)
    assert ended.returncode == -signal.SIGKILL
    assert Path("out.sln").read_text() == "old"


def test_a_reader_sees_only_whole_files_while_two_threads_write():
    path = Path("out.txt")
    versions = ["a" * 300_000, "b" * 100_000]
    path.write_text(versions[0])
    with ThreadPoolExecutor(2) as pool:
        writes = [pool.submit(output.write_atomically, path, text) for text in versions * 10]
        while not all(write.done() for write in writes):
            assert path.read_text() in versions
    assert [write.exception() for write in writes] == [None] * len(writes)
    assert list(Path().iterdir()) == [path]


def test_a_link_stays_a_link_and_its_file_keeps_its_mode():
    file = Path("file.sln")
    file.touch(mode=0o600)
    link = Path("link.sln")
    link.symlink_to(file)
    output.write_atomically(link, "new")
    assert link.is_symlink()
    assert file.read_text() == "new"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced():
    pipe = Path("pipe")
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        output.write_atomically(pipe, "new")
        assert reader.read() == "new"
    assert pipe.is_fifo()


def test_only_a_regular_file_or_a_new_one_can_be_rewritten():
    Path("file").touch()
    Path("link").symlink_to("file")
    os.mkfifo("pipe")
    for name in "file", "link", "new":
        assert output.can_rewrite(Path(name))
    with open("file") as file:
        for name in "pipe", ".", os.devnull, "/dev/stdout", f"/dev/fd/{file.fileno()}":
            assert not output.can_rewrite(Path(name))
