"""What holds for all CUDA kernels: they build, and they get their arguments."""

import os
import subprocess
import sys
from typing import NamedTuple

import machine_code
import numpy as np
import pytest
import qap_programs
import tsp_programs

from kopt_gpu.kernels import cuda

PROGRAMS = [*qap_programs.representatives(), *tsp_programs.representatives()]


@pytest.mark.parametrize("architecture", machine_code.ARCHITECTURES)
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.name)
def test_nvrtc_builds_each_kernel_with_no_spills(program, architecture):
    pytest.importorskip("cupy", reason="make install-cuda-checks installs CuPy")
    assert machine_code.resources(program, architecture).spilled_bytes == 0


class Inner(NamedTuple):
    large: np.int64
    small: int


class Outer(NamedTuple):
    flag: bool
    out: object
    single: np.float32
    inner: Inner
    last: int
    real: float
    nothing: None


ECHO = """
struct Inner { long long large; int small; };
struct Outer { bool flag; double* out; float single; Inner inner; int last; double real; int* no; };
extern "C" __global__ void echo(Outer a) {
  const double seen[] = {1.0 * a.flag, a.single, 1.0 * a.inner.large, 1.0 * a.inner.small,
                         1.0 * a.last, a.real, 1.0 * !a.no};
  for (int i = 0; i < 7; ++i) a.out[i] = seen[i];
}
"""


def test_named_arguments_arrive_as_a_struct(gpu):
    import cupy

    out = cupy.zeros(7)
    arguments = Outer(True, out, np.float32(0.5), Inner(np.int64(2**40), -3), 4, 0.1, None)
    cupy.RawKernel(ECHO, "echo")((1,), (1,), (cuda.as_struct(arguments),))
    assert out.tolist() == [1, 0.5, 2**40, -3, 4, 0.1, 1]
    with pytest.raises(ValueError, match="contiguous"):
        cuda.as_struct(arguments._replace(out=out[::2]))
    with pytest.raises(OverflowError):
        cuda.as_struct(arguments._replace(last=2**31))


@pytest.mark.second_process
def test_the_virtual_gpu_beside_a_real_one(pytestconfig):
    command = [sys.executable, "-m", "pytest", "--virtual-gpu", "-q", *pytestconfig.args]
    ran = subprocess.run(
        command,
        cwd=pytestconfig.invocation_params.dir,
        env=os.environ | {"JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout
