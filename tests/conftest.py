import os
import signal
import types
from pathlib import Path

import caches
import pytest

from kopt_gpu import InputError
from kopt_gpu.cli import main
from kopt_gpu.engines import devices

pytest_plugins = ["gpu_fixtures"]

NO_GPU = "needs a real GPU"

caches.keep_jax_programs()
devices.share_gpu_memory()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With KOPT_REQUIRE_ALL, as in CI, any skip but that of the real GPU is a failure."""
    report = yield
    if report.skipped and os.environ.get("KOPT_REQUIRE_ALL") and NO_GPU not in str(report.longrepr):
        report.outcome = "failed"
    return report


# A shell's background job ignores Ctrl-C, and the tests that send it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("KOPT_DATA"):
        pytest.skip("KOPT_DATA does not name the published instances")
    return Path(os.environ["KOPT_DATA"])


@pytest.fixture(
    params=[
        "numba",
        "numpy",
        "jax",
        pytest.param("virtual-gpu", marks=pytest.mark.virtual_gpu),
        "real-gpu",
    ]
)
def backend(request):
    if request.param == "virtual-gpu":
        request.getfixturevalue("gpu")
        return "cupy"
    if request.param == "real-gpu":
        try:
            devices.find("cupy")
        except InputError:
            pytest.skip(NO_GPU)
        return "cupy"
    return request.param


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
