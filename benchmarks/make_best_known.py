"""Rewrite the shipped table of best known values from the instances in KOPT_DATA."""

from common import path_of, published

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of
from kopt_gpu.problems.best_known import TABLE

lines = ["name,best_known,fingerprint"]
for row in published():
    fingerprint = reduction_of(kopt.read(path_of(row["name"]))).fingerprint()
    lines.append(f"{row['name']},{row['best_known']},{fingerprint}")
TABLE.write_text("\n".join(lines) + "\n")
