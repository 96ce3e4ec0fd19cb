"""Check that the required dependencies have wheels for other platforms, at both of our bounds.

It asks pip to download them, with all that they need, and exits with 1 if any are missing.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
NEWER_PYTHON = "3.13"  # the newest that docs/reference/backends.md speaks for

# pip takes a macOS tag to include the older ones, but needs each tag of Linux.
PLATFORMS = {
    "macOS on Arm": ["macosx_14_0_arm64"],
    "macOS on x86": ["macosx_14_0_x86_64"],
    "Windows on x86": ["win_amd64"],
    "Linux on Arm": ["manylinux2014_aarch64", "manylinux_2_27_aarch64", "manylinux_2_28_aarch64"],
}


class Bound(NamedTuple):
    name: str
    python: str
    requirements: list[str]


def lowest(requirement: str) -> str:
    """The requirement, held to the version that its `>=` names."""
    parsed = Requirement(requirement)
    (version,) = (clause.version for clause in parsed.specifier if clause.operator == ">=")
    return f"{parsed.name}=={version}"


def download(bound: Bound, tags: list[str], folder: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--dest", folder]
    command += ["--python-version", bound.python]
    command += [f"--platform={tag}" for tag in tags]
    return subprocess.run([*command, *bound.requirements], capture_output=True, text=True)


def versions(folder: str) -> str:
    """Of the wheels that we require by name. A wheel's file begins with its name and version."""
    required = {Requirement(each).name for each in PROJECT["dependencies"]}
    wheels = sorted(wheel.name.split("-")[:2] for wheel in Path(folder).glob("*.whl"))
    return ", ".join(f"{name} {version}" for name, version in wheels if name in required)


def has_wheels(platform: str, bound: Bound) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        pip = download(bound, PLATFORMS[platform], folder)
        found = pip.returncode == 0
        outcome = versions(folder) if found else pip.stderr.strip().splitlines()[-1]
    print(f"{platform}, {bound.name}, Python {bound.python}: {outcome}", flush=True)
    return found


def main() -> int:
    bounds = [
        Bound("lowest", OLDEST_PYTHON, [lowest(each) for each in PROJECT["dependencies"]]),
        Bound("highest", NEWER_PYTHON, PROJECT["dependencies"]),
    ]
    found = [has_wheels(platform, bound) for platform in PLATFORMS for bound in bounds]
    return 0 if all(found) else 1


if __name__ == "__main__":
    sys.exit(main())
