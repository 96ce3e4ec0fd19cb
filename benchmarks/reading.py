"""How long large files take to read, and how that grows with their size.

python reading.py [--scale 0.1]
"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import seconds_of

import kopt_gpu as kopt

PAIRS = 1_000_000
STOPS = 100_000
GROWTH = 10  # each file is also read at this many times its size
ROUNDS = 2


def pairs(count: int) -> Iterator[str]:
    """A row for each origin and destination, as a GIS exports them."""
    places = math.isqrt(count)
    random = np.random.default_rng(0)
    yield "InputID,TargetID,Distance\n"
    for origin in range(places):
        for target, distance in enumerate(random.uniform(1, 1000, places).tolist()):
            yield f"stop {origin},stop {target},{distance:.3f}\n"


def gpx(count: int) -> Iterator[str]:
    places = np.random.default_rng(0).uniform((47, 6), (55, 15), (count, 2))
    yield '<gpx version="1.1" creator="benchmark" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for stop, (latitude, longitude) in enumerate(places.tolist()):
        place = f'lat="{latitude:.6f}" lon="{longitude:.6f}"'
        yield f"<wpt {place}><ele>35.0</ele><name>stop {stop}</name></wpt>\n"
    yield "</gpx>\n"


def _seconds_to_read(path: Path) -> float:
    return seconds_of(lambda: kopt.read(path))


def mean_seconds(name: str, few: Iterator[str], many: Iterator[str]) -> tuple[float, float]:
    """Of each file. They take turns of about equal length, so that a machine's drift meets both."""
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, f"small-{name}")
        large = Path(folder, f"large-{name}")
        for path, lines in (small, few), (large, many):
            with path.open("w", encoding="utf-8") as file:
                file.writelines(lines)
        small_seconds = large_seconds = 0.0
        for _ in range(ROUNDS):
            small_seconds += sum(_seconds_to_read(small) for _ in range(GROWTH))
            large_seconds += _seconds_to_read(large)
    return small_seconds / (ROUNDS * GROWTH), large_seconds / ROUNDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size")
    scale = parser.parse_args().scale
    print(f"| File | Entries | Seconds | With {GROWTH} times as many | Ratio |")
    print("| --- | --- | --- | --- | --- |")
    for name, lines, size in ("pairs.csv", pairs, PAIRS), ("stops.gpx", gpx, STOPS):
        count = int(size * scale)
        small, large = mean_seconds(name, lines(count), lines(GROWTH * count))
        print(f"| {name} | {count:,} | {small:.2f} | {large:.2f} | {large / small:.1f} |")


if __name__ == "__main__":
    main()
