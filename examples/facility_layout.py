"""Place ten departments in twelve rooms, so that people walk as little as they can."""

from pathlib import Path

import kopt_gpu as kopt

here = Path(__file__).parent
problem = kopt.read(
    here / "rooms.csv",  # positions in metres; a matrix of distances would do too
    flow=here / "flows.csv",  # trips a day
    directed=False,  # each is a round trip
    metric="manhattan",  # along the corridors
    fixed={"N1": "reception"},
)
result = kopt.solve(problem, seed=1)

print(f"{result.cost} metres walked a day")
for room, department in zip(problem.locations, result.labels, strict=True):
    print(room, department or "(empty)")
