"""Every reader, on files that are damaged at random."""

import faulthandler
import gzip
import os
import random
import sys
from pathlib import Path

import instances
import numpy as np
import pytest
from sample_files import BROUGHT, EXPLICIT, KML, SAMPLES, STOPS, TSPLIB, workbook

import kopt_gpu as kopt

QAP = instances.qap(3)
TSP = instances.tsp(3)
SOLUTIONS = {"a.sln": QAP, "a.json": QAP, "a.csv": QAP, "a.tour": TSP, "b.json": TSP, "b.csv": TSP}
GLOBE = kopt.TSP([[52.5, 13.4], [48.1, 11.6], [50.9, 7]], metric="haversine", labels=list("a<c"))
SOLUTIONS |= dict.fromkeys(["route.gpx", "route.kml", "route.geojson", "route.csv"], GLOBE)
SOLUTIONS["plan.csv"] = kopt.QAP(QAP.distance, QAP.flow, locations=list("012"), items=list("a=0"))
TABLES = {
    "angles.csv": "lat,lon\n52°31'12\"N,13°24'18\"W\nS 1° 2.5',3 4 5 E\n",
    "units.csv": "Ref,Mid X,Mid Y\nR1,0mm,1.5mm\nR2,30mm,40mm\n",
    "placed.pos": "## board\n# Ref PosX PosY Side\nR1 0 0 top\nR2 3 4 top\n## End\n",
    "sums.csv": ",A,B,C,Total\nA,0,1,2,3\nB,1,0,4,5\nC,2,4,0,6\nTotal,3,5,6,14\n",
    "trips.csv": "id,from,to,time\n1,1,2,0:30\n2,2,3,1:00:30\n3,3,1,\n",
}
# Tried on the files of problems, now and then.
OPTIONS = [
    {"table": "pairs"},
    {"table": "matrix"},
    {"table": "coordinates"},
    {"columns": "col3,col2"},
    {"columns": "col1,col2,col3"},
    {"columns": "col2"},
    {"weight": "durations"},
    {"metric": "haversine"},
    {"names": "col1"},
    {"directed": False},
    {"no_route": -1},
    {"spelling": "loose"},
    {"values": "similarities"},
    {"flow": [[0, 1], [2, 0]]},
]
# No input here needs a second. One that takes this long has hung, perhaps within C code.
SECONDS_FOR_ONE_INPUT = 60
SETS = {
    "set.txt": "0 0 3 0 3 4 output 1 2 3 1\n0.5 0 1 1e-3 2 2 output 1 3 2 1\n",
    "bare.txt": "0 0 3 0 3 4\n0 0 1 1 2 2 5 0\n",
}
GRAPHS = {
    "ids.edges": "# ids\n0 1\n1 2 # last\n2 0\n7\n",
    "named.csv": 'source,target,weight\na,b,1.5\nb,"c, d",2\nb,a,1.5\ne\n',
    "square.txt": "0 1 1\n1 0 0\n1 0 0\n",
    "networkx.txt": "a b {'weight': 2}\nb c {}\n",
    "sparse.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 .5\n3 3 2\n",
    "pattern.mtx": "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n2 1\n1 3\n",
    "dense.mtx": "%%MatrixMarket matrix array integer general\n2 2\n0\n1\n2\n0\n",
}
PATH = [("a", "007"), ("007", 3)]
PAIRS = "node_of_g,node_of_h\na,'007\n'007,3\n3,a\n"
SIMILARITIES = "from;to;score\na;007;0,5\n3;a;2\n"

ODD_NUMBERS = [b"nan", b"inf", b"-inf", b"1e999", b"9" * 30, b"9" * 5000, b"-1", b"0"]
ODD_CHARACTERS = [b"\xef\xbb\xbf", b"\xc2\xb2", *(bytes([c]) for c in b'\n\r\t ,;.:"#-[]{}\0\xff')]
ODD_MARKUP = [
    b"null",
    b"[" * 200,
    b"<a>" * 200,
    b"&amp;",
    b"&#0;",
    b"<",
    b"/>",
    b"\\ud800",
    b"Total",
]
INSERTIONS = [b"", *ODD_NUMBERS, *ODD_CHARACTERS, *ODD_MARKUP]


def sound_files():
    """The content of a file of each kind, by its name."""
    files = {name: text.encode() for name, text in SAMPLES.items()}
    files["e.tsp"] = EXPLICIT.format(3, "UPPER_ROW", "1 2 3\nFIXED_EDGES_SECTION\n1 2\n-1").encode()
    files["w.xlsx"] = workbook(a=STOPS)
    files["z.gz"] = gzip.compress(TSPLIB.encode())
    np.savez("a.npz", distance=QAP.distance, flow=QAP.flow)
    np.save("a.npy", TSP.coordinates)
    files |= {name: text.encode() for name, text in SETS.items()}
    files |= {name: text.encode() for name, text in GRAPHS.items()}
    files |= {name: text.encode() for name, text in TABLES.items()}
    files |= {f"brought-{path.name}": path.read_bytes() for path in sorted(BROUGHT.iterdir())}
    files |= {
        path.name: path.read_bytes() for path in sorted(BROUGHT.with_name("inputs").iterdir())
    }
    files["stops.kml"] = KML.encode()
    files["flows.csv"] = TABLES["trips.csv"].encode()
    files["vans.csv"] = b"route,stop,x,y\nA,p,0,0\nB,q,1,1\nA,r,3,4\n"
    files["pairs.csv"] = PAIRS.encode()
    files["similarities.csv"] = SIMILARITIES.encode()
    np.save("set.npy", [TSP.coordinates] * 3)
    np.savez("set.npz", distance=QAP.distance, flow=[QAP.flow] * 2, tours=[[2, 0, 1]] * 2)
    for name, problem in SOLUTIONS.items():
        kopt.write_solution(name, problem, [2, 0, 1])
    for name in "a.npz", "a.npy", "set.npy", "set.npz", *SOLUTIONS:
        files[name] = Path(name).read_bytes()
    return files


def mutated(data, chance):
    """With a few stretches replaced by an odd word, a random byte, or another stretch."""
    for _ in range(chance.randint(1, 4)):
        source = chance.randint(0, len(data))
        new = chance.choice([*INSERTIONS, data[source : source + 12], chance.randbytes(1)])
        start = chance.randint(0, len(data))
        end = start + chance.choice([0, 0, 1, 1, 3, 10, 999])
        data = data[:start] + new + data[end:]
    return data


def read_as_its_kind(name, chance):
    options = chance.choice(OPTIONS) if chance.random() < 0.3 else {}
    if name in SOLUTIONS:
        kopt.read_solution(name, SOLUTIONS[name])
    elif name in GRAPHS:
        kopt.check_match(name, PATH, {})
    elif name == "pairs.csv":
        kopt.check_match(PATH, PATH, name)
    elif name == "similarities.csv":
        kopt.check_match(PATH, PATH, {"a": "007"}, similarity=name)
    elif name == "flows.csv":
        kopt.read(BROUGHT / "pairs.csv", flow=name)
    elif name == "vans.csv":
        kopt.read_many(name, group=chance.choice(["route", "col1", None]), **options)
    elif chance.random() < 0.5:
        kopt.read_many(name, return_tours=True, **options)
    else:
        kopt.read(name, **options)


@pytest.fixture
def watchdog(capfd):
    """Each call starts the time limit anew. At its end, the process dies with a traceback."""
    with capfd.disabled():
        terminal = os.dup(sys.__stderr__.fileno())
    yield lambda: faulthandler.dump_traceback_later(SECONDS_FOR_ONE_INPUT, exit=True, file=terminal)
    faulthandler.cancel_dump_traceback_later()
    os.close(terminal)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mutated_files_raise_nothing_but_input_error(watchdog):
    rounds = int(os.environ.get("KOPT_FUZZ_ROUNDS", 3000))
    chance = random.Random(int(os.environ.get("KOPT_FUZZ_SEED", 0)))
    files = sound_files()
    refusals = 0
    for _ in range(rounds):
        name = chance.choice(list(files))
        data = mutated(files[name], chance)
        Path(name).write_bytes(data)  # after a hang, it is the newest file in the test's folder
        watchdog()
        try:
            read_as_its_kind(name, chance)
        except kopt.InputError as error:
            assert "\n" not in str(error), data
            refusals += 1
        except Exception as error:
            raise AssertionError(f"{name}: {data[:400]!r}") from error
    assert 0 < refusals < rounds
