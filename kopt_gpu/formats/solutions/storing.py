"""Reading and writing a solution, in the form that the file's name asks for."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kopt_gpu.errors import InputError
from kopt_gpu.formats import documents, output
from kopt_gpu.formats.files import File, naming, suffix_of
from kopt_gpu.formats.solutions import csv_form, json_form, listings
from kopt_gpu.formats.solutions.contents import Claim, is_open_length, same_cost
from kopt_gpu.formats.source import Source
from kopt_gpu.problems import QAP, TSP, Problem, reduction_of, sites_of
from kopt_gpu.problems.tsp.geometry import GLOBE_METRICS
from kopt_gpu.tables import delimited
from kopt_gpu.tables.arguments import Hints

# These promise a format that is not written. An unknown suffix gets a .sln or a .tour, aloud.
_UNWRITTEN_SUFFIXES = (".xlsx", ".xls", ".tsv", ".npy", ".npz")
_MAP_SUFFIXES = (".gpx", ".kml", ".geojson")


class UnknownEnding(UserWarning):
    """A file's name does not say its format."""


class Stored(NamedTuple):
    """A checked solution from a file, and what else the file says of it."""

    solution: np.ndarray
    stated_cost: float | None
    is_open: bool


def read_solution(path: File, problem: Problem) -> np.ndarray:
    """Read a solution from a file, and check it against its problem.

    Where the file has names, they count, so the problem's own file may have been sorted since.
    If the file states a cost that is not the solution's, there is a warning.

    Parameters
    ----------
    path : str or path-like
        A .json or .csv file as `write_solution` writes it, or a route as GPX, KML or GeoJSON,
        whose stops are known by their places. Otherwise a QAPLIB solution or a TSPLIB tour, which
        may count from 1 or from 0. It may be gzipped.
    problem : QAP or TSP
        The problem that it solves.

    Returns
    -------
    numpy.ndarray
        The item at each location (-1 if it is empty), or the cities in order, counted from 0.

    Raises
    ------
    InputError
        If the file is missing or damaged, or holds no valid solution of this problem.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.TSP([[0, 0], [3, 4], [3, 0], [0, 4]])
    >>> with open("round.tour", "w") as file:
    ...     print("TOUR_SECTION 1 3 2 4 -1", file=file)
    >>> kopt.read_solution("round.tour", problem).tolist()
    [0, 2, 1, 3]
    """
    stored = read_stored(path, problem)
    warn_of_other_cost(path, problem, stored)
    return stored.solution


def read_stored(path: File, problem: Problem) -> Stored:
    """As `read_solution`, with what else the file says."""
    if not isinstance(problem, QAP | TSP):
        raise InputError(f"a solution is read for a QAP or a TSP, not {type(problem).__name__}")
    reduction = reduction_of(problem)
    with naming(path) as file:
        claim = _claim_in(file, problem)
        solution = reduction.checked(claim.solution)
    is_open = claim.cost is not None and is_open_length(problem, solution, claim.cost)
    return Stored(solution, claim.cost, isinstance(problem, TSP) and (claim.is_open or is_open))


def warn_of_other_cost(path: File, problem: Problem, stored: Stored) -> None:
    if stored.stated_cost is None:
        return
    cost = reduction_of(problem).cost(stored.solution)
    if not same_cost(cost, stored.stated_cost):
        message = f"{path} states the cost {stored.stated_cost}, but its solution costs {cost}"
        warnings.warn(message, stacklevel=3)


def write_solution(
    path: File,
    problem: Problem,
    solution: ArrayLike,
    *,
    details: Mapping[str, object] | None = None,
) -> None:
    """Check a solution, and write it to a file with its cost.

    A regular file is replaced atomically: it has its old content or its new one, even if the
    process is killed.

    Parameters
    ----------
    path : str or path-like
        A name that ends in .csv or .json gives that format, with the problem's labels, counted
        from 0. With latitudes and longitudes, .gpx, .kml and .geojson give the stops in order and
        the line. Other names give a QAPLIB solution or a TSPLIB tour, counted from 1, with a
        warning if they have another ending than .sln or .tour.
    problem : QAP or TSP
        The problem that it solves.
    solution : array_like of int
        The item at each location, or the cities in order, as in `Result.solution`.
    details : dict, optional
        More fields for a JSON file. The other formats ignore them.

    Raises
    ------
    InputError
        If the solution is not valid, the file cannot be written, or its name promises another
        format, such as .xlsx, or .tour for a QAP.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> problem = kopt.QAP([[0, 1], [2, 0]], [[0, 3], [4, 0]])
    >>> kopt.write_solution("layout.sln", problem, [1, 0])
    >>> with open("layout.sln") as file:
    ...     print(file.read())
    2 10
    2 1
    """
    solution = reduction_of(problem).checked(solution)
    with naming(path) as file:
        suffix = suffix_of(file)
    check_output(file, problem)
    if suffix == ".json":
        content = json_form.text_of(problem, solution, details)
    elif suffix == ".csv":
        content = csv_form.text_of(problem, solution)
    elif isinstance(problem, QAP):
        content = listings.sln_text(problem, solution)
    elif suffix in _MAP_SUFFIXES:
        from kopt_gpu.formats.solutions import map_form  # here, to keep it out of every start

        content = map_form.text_of(suffix, problem, solution)
    else:
        content = listings.tour_text(problem, solution)
    output.write_atomically(file, content)


def check_output(path: Path, problem: Problem) -> None:
    """Refuse now a path that `write_solution` would refuse after a long search."""
    own_suffix = ".sln" if isinstance(problem, QAP) else ".tour"
    suffix = suffix_of(path)
    is_for_other_problem = suffix in (".sln", ".tour") and suffix != own_suffix
    if is_for_other_problem or suffix in _UNWRITTEN_SUFFIXES or path.suffix == ".gz":
        for_maps = f"; or for a map, {', '.join(_MAP_SUFFIXES)}" if _is_on_a_map(problem) else ""
        raise InputError(f"cannot write {path}: name it {own_suffix}, .csv or .json{for_maps}")
    if suffix in _MAP_SUFFIXES and not _is_on_a_map(problem):
        raise InputError(
            f"cannot write {path}: a map needs a TSP of latitudes and longitudes, "
            'as with metric="haversine", which beside a matrix are its positions=; '
            f"or name it {own_suffix}, .csv or .json"
        )
    output.check_writable(path)
    if suffix not in ("", own_suffix, ".csv", ".json", *_MAP_SUFFIXES):
        message = f"{suffix} is an unknown ending, so {path} is written as a {own_suffix} file"
        warnings.warn(message, UnknownEnding, stacklevel=3)


def _is_on_a_map(problem: Problem) -> bool:
    return sites_of(problem)[1] in GLOBE_METRICS


def _claim_in(path: Path, problem: Problem) -> Claim:
    source = Source(path, Hints())
    content = source.text
    if source.suffix == ".json" or documents.claims(source):
        return _claim_in_document(content, problem)
    if source.suffix in delimited.SUFFIXES:
        return csv_form.parse(content, problem)
    if isinstance(problem, QAP):
        return listings.parse_sln(content, problem)
    return listings.parse_tour(content, problem)


def _claim_in_document(content: str, problem: Problem) -> Claim:
    from kopt_gpu.formats import maps  # here, to keep them out of every start
    from kopt_gpu.formats.solutions import map_form

    if documents.is_xml(content):
        return map_form.claim_of(maps.in_xml(content, "order"), problem)
    document = documents.json_in(content)
    stops = maps.in_json(document, Hints())
    if stops is None:
        return json_form.claim_of(document, problem)
    return map_form.claim_of(stops, problem)
