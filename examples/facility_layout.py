"""Place ten departments in twelve rooms, so that people walk as little as they can."""

import numpy as np

import kopt_gpu as kopt

rooms = [f"{side}{number}" for side in "NS" for number in range(1, 7)]
spots = np.array([(8 * number, 5 * side) for side in range(2) for number in range(6)])
metres = np.abs(spots[:, None] - spots).sum(axis=2)

names = "reception triage x-ray lab surgery recovery pharmacy ward records kitchen"
departments = names.split()
trips = np.zeros((10, 10), int)
for origin, destination, count in [
    ("reception", "triage", 90),
    ("reception", "records", 40),
    ("triage", "x-ray", 45),
    ("triage", "lab", 30),
    ("x-ray", "surgery", 20),
    ("surgery", "recovery", 25),
    ("recovery", "ward", 25),
    ("pharmacy", "ward", 35),
    ("lab", "ward", 15),
    ("kitchen", "ward", 30),
]:
    trips[departments.index(origin), departments.index(destination)] = count

problem = kopt.QAP(metres, trips, locations=rooms, items=departments, fixed={"N1": "reception"})
result = kopt.solve(problem, seed=1)

print(f"{result.cost} metres walked a day")
for room, department in zip(rooms, result.labels, strict=True):
    print(room, department or "(empty)")
