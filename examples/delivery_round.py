"""The shortest round of the stops in a CSV file, by great circles, saved as round.csv."""

from pathlib import Path

import kopt_gpu as kopt

problem = kopt.read(Path(__file__).with_name("stops.csv"), start="Hannover")
result = kopt.solve(problem, seed=1)

print(f"{result.cost:.0f} km:", " -> ".join(result.labels))
kopt.write_solution("round.csv", problem, result.solution)
