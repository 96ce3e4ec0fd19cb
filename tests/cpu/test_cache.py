"""The cache of compiled kernels, on a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kopt_cpu
from kopt_cpu.compiler.cache import CALLEES

SOURCES = Path(kopt_cpu.__file__).parent
CALLEE = """
from kopt_cpu.compiler.jit import helper

@helper
def step():
    return {step}
"""
CALLER = """
from kopt_cpu.compiler.jit import kernel
from kopt_cpu.{package}.callee import step

@kernel
def advance(x):
    return x + step()
"""
PROGRAM = """
import os, tempfile
def refuse(dir, real=tempfile.TemporaryFile):  # this is how Numba tries a folder
    if dir.startswith(os.environ.get("READ_ONLY", "nothing")):
        raise PermissionError
    return real(dir=dir)
tempfile.TemporaryFile = refuse

from kopt_cpu.{package}.caller import advance
print(advance(10), "loaded" if advance.stats.cache_hits else "compiled")
"""


class Copy:
    """A copy of `kopt_cpu`, with a kernel in `package` that calls a helper in another file."""

    def __init__(self, folder, package):
        self.folder = folder
        self.package = folder / "kopt_cpu" / package
        shutil.copytree(SOURCES, folder / "kopt_cpu", ignore=shutil.ignore_patterns("__pycache__"))
        self.package.mkdir(exist_ok=True)
        (self.package / "caller.py").write_text(CALLER.format(package=package))
        self.set_step(1)

    def set_step(self, step):
        (self.package / "callee.py").write_text(CALLEE.format(step=step))

    def entries(self):
        return list(self.folder.rglob("*.nbc"))

    def start(self, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
        words = [sys.executable, "-c", PROGRAM.format(package=self.package.name)]
        return subprocess.Popen(
            words, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True
        )

    def run(self, **variables):
        return printed(self.start(**variables))


def printed(process):
    output, _ = process.communicate()
    return output.strip()


def test_two_first_runs_leave_one_entry_that_damage_voids(tmp_path):
    copy = Copy(tmp_path, "qap")
    for process in [copy.start(), copy.start()]:
        assert printed(process) in ("11 compiled", "11 loaded")
    assert copy.run() == "11 loaded"
    (entry,) = copy.entries()
    entry.write_bytes(entry.read_bytes()[:100])
    assert copy.run() == "11 compiled"


@pytest.mark.parametrize("package", ["qap", "new_package"])
def test_an_edit_to_a_callee_replaces_the_entry(tmp_path, package):
    copy = Copy(tmp_path, package)
    assert copy.run() == "11 compiled"
    copy.set_step(200)
    assert copy.run() == "210 compiled"
    assert len(copy.entries()) == 1


def test_it_runs_where_no_folder_can_be_written(tmp_path):
    copy = Copy(tmp_path, "qap")
    blocker = copy.package / "__pycache__"
    blocker.touch()  # a file stops even the superuser from making the folder
    assert copy.run(HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == "11 compiled"
    assert copy.entries() == []


@pytest.mark.parametrize("named_folder", [False, True])
def test_a_read_only_cache_is_still_read(tmp_path, named_folder):
    copy = Copy(tmp_path / "image", "qap")
    variables = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    if named_folder:
        variables["NUMBA_CACHE_DIR"] = str(copy.folder / "cache")
    assert copy.run(**variables) == "11 compiled"
    for read_only in copy.folder, tmp_path:  # with a writable home, and with none
        assert copy.run(READ_ONLY=str(read_only), **variables) == "11 loaded"


def test_another_cpu_gets_an_entry_beside_ours(tmp_path):
    copy = Copy(tmp_path, "qap")
    assert copy.run() == "11 compiled"
    assert copy.run(NUMBA_CPU_NAME="generic") == "11 compiled"
    assert copy.run() == "11 loaded"


@pytest.mark.parametrize("package", CALLEES)
def test_the_cache_knows_every_package_that_a_kernel_can_call(package):
    text = "".join(file.read_text("utf-8") for file in (SOURCES / package).rglob("*.py"))
    names = re.findall(r"^from kopt_cpu(?:\.| import )(\w+)", text, re.MULTILINE)
    assert {name for name in names if (SOURCES / name).is_dir()} <= set(CALLEES[package])
