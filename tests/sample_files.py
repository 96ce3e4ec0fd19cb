"""Small instance files of each format, and helpers to write and compare them."""

import csv
import io
import itertools
from pathlib import Path

import openpyxl

import kopt_gpu as kopt
from kopt_gpu.problems import reduction_of

STOPS = "name,x,y\nZürich,1.5,2\nBäle,4,6.25\nGenève,-3,0.5\nSion,7,7\n"
MATRIX = ",A,B,C\nA,0,1.5,2\nB,3,0,4\nC,5,6,0\n"
QAPLIB = "2\n\n0 1\n2 0\n\n0 3\n4 0\n"
HEAD = "NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
TSPLIB = HEAD + "1 0 0\n2 3 0\n3 3 4\nEOF\n"
EXPLICIT = """TYPE: TSP
DIMENSION: {}
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: {}
EDGE_WEIGHT_SECTION
{}"""
SAMPLES = {"stops.csv": STOPS, "matrix.csv": MATRIX, "q.dat": QAPLIB, "t.tsp": TSPLIB}
BROUGHT = Path(__file__).parent / "formats" / "brought"  # files as other programs export them
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Monday</name><Folder>
<Placemark><name>Depot</name><Point><coordinates>13.405,52.52,34</coordinates></Point></Placemark>
<Placemark><name>Mill</name><Point><coordinates> 13.06,52.4 </coordinates></Point></Placemark>
<Placemark><name>Road</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
<Placemark><name>Quay</name><Point><coordinates>13.24,52.75,0</coordinates></Point></Placemark>
</Folder>
<Placemark><name><![CDATA[Yard]]></name><Point><coordinates>13.62,52.3</coordinates></Point>
</Placemark>
<Placemark><name>Gate</name><MultiGeometry><Point><coordinates>13.88,52.61</coordinates></Point>
</MultiGeometry></Placemark>
<Placemark><name>Fort</name><Point><coordinates>13.3,52.45</coordinates></Point></Placemark>
</Document></kml>
"""


def shortest(problem):
    """The optimum of a tiny TSP, to the places that a report shows of kilometres."""
    tours = itertools.permutations(range(1, problem.n))
    return round(min(problem.cost([0, *tour]) for tour in tours), 3)


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return kopt.read(name, **options)


def facts(problem):
    return reduction_of(problem).digest(), list(getattr(problem, "labels", None) or ())


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if cell[-1:].isdigit() else cell for cell in row])
    book.save(out)
    return out.getvalue()
