import contextlib
import functools
import importlib.util
import os
import shutil
import sys
import types
from pathlib import Path

import pytest
import stand_in

from kopt_gpu import InputError
from kopt_gpu.cli import main
from kopt_gpu.engines import devices as backends

NO_GPU = "needs a real GPU"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With KOPT_REQUIRE_ALL, as in CI, any skip but that of the real GPU is a failure."""
    report = yield
    if report.skipped and os.environ.get("KOPT_REQUIRE_ALL") and NO_GPU not in str(report.longrepr):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("KOPT_DATA"):
        pytest.skip("KOPT_DATA does not name the published instances")
    return Path(os.environ["KOPT_DATA"])


@contextlib.contextmanager
def _installed(cupy):
    if not shutil.which("g++"):
        pytest.skip("the CUDA emulator needs g++")
    real = backends.find
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", cupy)
        patch.setattr(backends, "find", lambda b: _devices_of(cupy) if b == "cupy" else real(b))
        yield cupy


@functools.cache
def _devices_of(cupy):
    return backends._cupy_devices()


@pytest.fixture
def emulate():
    """Put a new stand-in for CuPy in place, with the arguments of `stand_in.new_cupy`."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(_installed(stand_in.new_cupy(**options)))


_STAND_IN = stand_in.new_cupy()


@pytest.fixture(params=["numba", "numpy", "jax", "emulated-gpu", "real-gpu"])
def backend(request):
    if request.param == "emulated-gpu":
        with _installed(_STAND_IN):
            yield "cupy"
        return
    if request.param == "real-gpu":
        try:
            backends.find("cupy")
        except InputError:
            pytest.skip(NO_GPU)
    yield "cupy" if request.param == "real-gpu" else request.param


@pytest.fixture
def real_cupy():
    if not importlib.util.find_spec("cupy"):
        pytest.skip("CuPy is not installed; make install-cuda-checks installs it")
    return importlib.import_module("cupy")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `kopt` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        err = "".join(line for line in err.splitlines(True) if not line.startswith("Compiling"))
        return types.SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def refused(command):
    """Run `kopt`, expect one line of error and status 2, and return the line."""

    def run(*arguments):
        ran = command(*arguments)
        assert (ran.status, ran.out, len(ran.err.splitlines())) == (2, "", 1), ran
        return ran.err

    return run
