"""What can be measured with no GPU, on the virtual one. `make check-gpu` times a real one."""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import gpu_counts
import gpu_host
import virtual_gpu

_MEMORY = 8 << 30
_USUAL_PARTS = ("host", "counts", "resources")


def main() -> None:
    parts = {
        "host": gpu_host.print_host_times,
        "counts": lambda driver: gpu_counts.print_counts(driver.gpu),
        "resources": lambda _: gpu_counts.print_resources(),
        "spills": lambda _: gpu_counts.print_spills(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}")
    chosen = parser.parse_args().parts or _USUAL_PARTS
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    if reason := virtual_gpu.obstacle():
        sys.exit(reason)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    driver = virtual_gpu.install_driver(devices=1, memory=_MEMORY)
    for part in chosen:
        parts[part](driver)
        print()


if __name__ == "__main__":
    main()
