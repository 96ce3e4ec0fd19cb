"""Solutions as lists of numbers: QAPLIB's .sln and TSPLIB's .tour."""

import re
from typing import NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import text, tsplib_entries
from kopt_gpu.formats.solutions.contents import Claim, finite_cost, is_open_length, same_cost
from kopt_gpu.problems import QAP, TSP, reduction_of
from kopt_gpu.tables import words

_END_OF_TOUR = -1
_LENGTH = re.compile(r"^COMMENT : Length (-?\d+(\.\d+)?(e[-+]\d+)?)$", re.MULTILINE)
_HEADER_CHARACTERS = 1000
_SIZE_AND_COST = 2  # the most numbers that precede the items of a .sln file


class _Listing(NamedTuple):
    """The numbers of a solution, and the text that they came from, for errors to cite."""

    values: np.ndarray
    content: str
    first_line: int = 1  # where the content begins in its file
    skipped: int = 0  # how many of its words precede the values

    def refusal(self, index: int, cause: str) -> InputError:
        line = words.line_of(self.content, self.skipped + index, self.first_line)
        return InputError(f"line {line}: {cause}")


def sln_text(problem: QAP, solution: np.ndarray) -> str:
    items = " ".join(map(str, (solution + 1).tolist()))
    return f"{problem.n} {finite_cost(problem, solution)}\n{items}\n"


def tour_text(problem: TSP, solution: np.ndarray) -> str:
    name_on_one_line = " ".join(str(problem.name or "tour").split())
    cost = finite_cost(problem, solution)
    comment = "Uses a forbidden edge" if cost is None else f"Length {cost}"
    lines = [
        f"NAME : {name_on_one_line}",
        f"COMMENT : {comment}",
        "TYPE : TOUR",
        f"DIMENSION : {problem.n}",
        "TOUR_SECTION",
        *map(str, (solution + 1).tolist()),
        str(_END_OF_TOUR),
        "EOF",
    ]
    return "\n".join(lines) + "\n"


def parse_sln(content: str, problem: QAP) -> Claim:
    """The items follow the size and the cost, or one of them, or neither."""
    content = text.without_comments(content).replace(",", " ").replace(";", " ")
    values = words.numbers(content)
    length = _header_length(content, values, problem.n)
    header = content.split(maxsplit=length)[:length]
    if length and values[0] == problem.n:
        header = header[1:]  # what remains is the cost, if anything
    elif length == _SIZE_AND_COST:
        raise InputError(
            f"line 1: it is for size {header[0]}, but the problem has size {problem.n}"
        )
    listing = _Listing(values=values[length:], content=content, skipped=length)
    item_count = reduction_of(problem).item_count
    solution = _counted_from_zero(listing, problem.n, choices=item_count, what="item")
    if not header:
        return Claim(solution=solution)
    cost = words.numbers(header[0]).item()  # read alone, so that an integer stays exact
    if _lists_the_inverse(problem, solution, cost):
        solution = np.argsort(solution)
    return Claim(solution=solution, cost=cost)


def parse_tour(content: str, problem: TSP) -> Claim:
    """A TSPLIB tour, or just its cities. The first may be repeated at the end."""
    section = _tour_section(content, problem.n)
    stated = _LENGTH.search(content, 0, _HEADER_CHARACTERS)
    body = section.content.replace(",", " ")
    values = words.numbers(body, section.line)
    ends = np.flatnonzero(values == _END_OF_TOUR)
    if len(ends):
        values = values[: ends[0]]
    if len(values) == problem.n + 1 and values[0] == values[-1]:
        values = values[:-1]
    listing = _Listing(values=values, content=body, first_line=section.line)
    tour = _counted_from_zero(listing, problem.n, choices=problem.n, what="city")
    return Claim(
        tour, is_open=stated is not None and is_open_length(problem, tour, float(stated[1]))
    )


def _header_length(content: str, values: np.ndarray, n: int) -> int:
    """How many numbers of a .sln file precede the items."""
    if len(values) == n and values[0] != n:
        return 0
    on_first_line = len(text.first_line(content).split())
    if on_first_line <= _SIZE_AND_COST and on_first_line < len(values):
        return on_first_line
    surplus = len(values) - n
    return surplus if 0 < surplus <= _SIZE_AND_COST else 0


def _lists_the_inverse(problem: QAP, solution: np.ndarray, stated_cost: float) -> bool:
    """Some published files list each item's location. Only their stated cost shows it."""
    reduction = reduction_of(problem)
    has_empty_locations = solution.min() < 0
    if has_empty_locations or same_cost(reduction.cost(solution), stated_cost):
        return False
    return same_cost(reduction.cost(np.argsort(solution)), stated_cost)


def _tour_section(content: str, n: int) -> tsplib_entries.Entry:
    """The part that lists the cities: the whole file, if it has no keywords."""
    entries = tsplib_entries.parse(content)
    if not entries:
        return tsplib_entries.Entry(line=1, content=text.without_comments(content))
    if "DIMENSION" in entries:
        header = entries["DIMENSION"]
        dimension = tsplib_entries.dimension(header)
        if dimension != n:
            raise InputError(
                f"line {header.line}: DIMENSION is {dimension}, but the problem has {n} cities"
            )
    if "TOUR_SECTION" not in entries:
        raise InputError("line 1: TOUR_SECTION is missing")
    return entries["TOUR_SECTION"]


def _counted_from_zero(listing: _Listing, n: int, choices: int, what: str) -> np.ndarray:
    """The n entries, which the file counts from 1 or from 0. Errors count as the file does.

    Each is one of `choices` items or cities. If those are fewer than n, the number below the
    first marks an empty location.
    """
    values = listing.values
    if len(values) != n:
        raise listing.refusal(n, f"it lists {len(values)} entries, but the problem has {n}")
    first = 1 if values.max() >= choices or values.min() > 0 else 0
    last = first + choices - 1
    filled = values != first - 1 if choices < n else np.full(n, True)

    unknown = filled & ((values < first) | (values > last) | (values != np.rint(values)))
    if unknown.any():
        bad = int(unknown.argmax())
        raise listing.refusal(bad, f"{values[bad]} is no {what} of {first} to {last}")

    _, first_uses = np.unique(values, return_index=True)
    repeated = filled.copy()
    repeated[first_uses] = False
    if repeated.any():
        bad = int(repeated.argmax())
        raise listing.refusal(bad, f"{what} {values[bad]} appears more than once")
    return values.astype(np.int64) - first
