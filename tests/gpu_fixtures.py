"""The virtual GPU's fixtures, and which process runs the tests that use them.

A process has one CUDA driver. On a machine with NVIDIA's, pytest keeps that one, for CuPy and for
JAX, and one test runs the virtual GPU's tests in a second process, with `--virtual-gpu`. Elsewhere
they run with all the others. No test module may import CuPy as it is collected.
"""

import ctypes
import functools

import pytest
import virtual_gpu
from virtual_gpu.driver import SHARED_BYTES_OPT_IN

from kopt_gpu.engines import devices as kopt_devices
from kopt_gpu.kernels import cuda

MEMORY = 1 << 30
MOST_DEVICES = 4
_DRIVER = pytest.StashKey()


def pytest_addoption(parser):
    parser.addoption("--virtual-gpu", action="store_true", help="run only the virtual GPU's tests")


def pytest_configure(config):
    for marker in (
        "virtual_gpu: runs on the virtual GPU",
        "planted_fault: may cause races and faults on the virtual GPU",
        "second_process: runs the virtual GPU's tests, where this process has a real driver",
    ):
        config.addinivalue_line("markers", marker)


def _has_real_driver():
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


def _marked(items, marker):
    return [item for item in items if item.get_closest_marker(marker)]


@pytest.hookimpl(tryfirst=True)  # before -k and -m look at the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "plug_in" in getattr(item, "fixturenames", ()):
            item.add_marker("virtual_gpu")
    virtual = set(_marked(items, "virtual_gpu"))
    if config.getoption("--virtual-gpu"):
        elsewhere = set(items) - virtual
    elif _has_real_driver():
        elsewhere = virtual
    else:
        elsewhere = set(_marked(items, "second_process"))
    config.hook.pytest_deselected(items=list(elsewhere))
    items[:] = [item for item in items if item not in elsewhere]


def pytest_collection_finish(session):
    """Install the driver before any test can import CuPy. It has no GPU until one is plugged in."""
    if _marked(session.items, "virtual_gpu") and not virtual_gpu.obstacle():
        driver = virtual_gpu.install_driver(MOST_DEVICES, MEMORY)
        import cupy

        # CuPy sizes these tables once, by the number of devices that it sees then.
        cupy.cuda.get_current_stream()
        with cupy.cuda.Stream.null:
            pass
        cupy.cuda.Module().load(b"")
        cupy.get_default_memory_pool().free_bytes()
        driver.devices = 0
        session.stash[_DRIVER] = driver


@functools.cache
def _plain_devices(find, count):
    """Kept from test to test, so that each device's exactness is checked only once."""
    return find.__wrapped__("cupy")


@pytest.fixture
def plug_in(request, monkeypatch):
    """A function that gives the test virtual GPUs, and returns the record of what they do.

    Its options:
    - `devices`: how many, up to MOST_DEVICES.
    - `memory`: the bytes of each.
    - `shared_bytes`: the most shared memory that a block can have.
    - `pool_bytes`: a limit on CuPy's pool, which the free memory does not show. Without it there
      is no pool, so that a step past the end of any array is a fault.
    - `edit`: a function that changes the source of our kernels.
    - `self_check`: whether the library checks the devices' exactness now, on healthy kernels, so
      that the record holds only the test's own launches. If not, it does so on their first use.

    After the test there must have been no race and no fault, unless it is a `planted_fault`.
    """
    if reason := virtual_gpu.obstacle():
        pytest.skip(reason)
    import cupy

    import kopt_gpu as kopt

    driver = request.session.stash[_DRIVER]
    find = kopt_devices.find
    source = cuda.Program.source
    compile_anew = cuda.compiled.__wrapped__
    findings = []
    monkeypatch.setattr(driver.gpu, "reset", functools.partial(_reset, driver.gpu, findings))

    def plug(
        devices=1, memory=MEMORY, shared_bytes=None, pool_bytes=None, edit=None, self_check=True
    ):
        driver.devices = devices
        cupy.cuda.set_allocator(None)
        if devices:
            gpus = _plain_devices(find, devices) if self_check else find.__wrapped__("cupy")
            monkeypatch.setattr(kopt_devices, "find", lambda b: gpus if b == "cupy" else find(b))
        if devices and self_check:
            kopt.solve(kopt.taillard(4), "bi2ls", seed=0, backend="cupy")
        driver.capacity = memory
        driver.shared_limit = shared_bytes or SHARED_BYTES_OPT_IN
        if pool_bytes:
            pool = cupy.cuda.MemoryPool()
            for number in range(devices):
                with cupy.cuda.Device(number):
                    pool.set_limit(size=pool_bytes)
            cupy.cuda.set_allocator(pool.malloc)
        if edit:
            monkeypatch.setattr(cuda.Program, "source", lambda program: edit(source(program)))
        if edit or shared_bytes:
            monkeypatch.setattr(cuda, "compiled", functools.cache(compile_anew))
        driver.gpu.reset()
        return driver.gpu

    yield plug
    driver.gpu.reset()
    driver.devices = 0
    driver.capacity = MEMORY
    driver.shared_limit = SHARED_BYTES_OPT_IN
    if not request.node.get_closest_marker("planted_fault"):
        assert not findings


def _reset(gpu, findings):
    """Clear the record, but keep its races and faults for the end of the test."""
    findings.extend(gpu.reports)
    vars(gpu).update(vars(virtual_gpu.GPU()))


@pytest.fixture
def gpu(plug_in):
    """The record of one virtual GPU."""
    return plug_in()
