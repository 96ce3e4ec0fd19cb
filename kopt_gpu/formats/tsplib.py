"""TSPLIB instances, symmetric and asymmetric."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import text
from kopt_gpu.problems import limits
from kopt_gpu.problems.geometry import METRICS

_HEADERS = (
    "NAME|TYPE|COMMENT|DIMENSION|CAPACITY|EDGE_WEIGHT_TYPE|EDGE_WEIGHT_FORMAT|EDGE_DATA_FORMAT|"
    "NODE_COORD_TYPE|DISPLAY_DATA_TYPE"
)
# A known header, a section, the end, or any other "KEY: value".
_KEYWORD = re.compile(
    rf"^[^\S\n]*(?:({_HEADERS})\b[^\S\n]*[:=]?(.*)|([A-Z_]+_SECTION|EOF)\b[^\S\n]*:?|([A-Z_]+)[^\S\n]*:(.*))",
    re.IGNORECASE | re.MULTILINE | re.ASCII,
)
# Read by columns, a triangle is the other one read by rows; the matrix is symmetric.
_TRIANGLES: dict[str, tuple[Callable[..., Any], int]] = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_SECTIONS = ("NODE_COORD", "EDGE_WEIGHT", "FIXED_EDGES", "DISPLAY_DATA", "TOUR")


class Entry(NamedTuple):
    """A header's value or a section's body, and the line on which it begins."""

    line: int
    content: str

    @property
    def word(self) -> str:
        return (self.content.upper().split() or [""])[0]


def looks_like(content: str) -> bool:
    return any(found[1] or found[3] for found in _KEYWORD.finditer(content[:20_000]))


def entries(content: str) -> dict[str, Entry]:
    content = re.sub(r"(?m)^[^\S\n]*#.*", "", content) if "#" in content else content
    result: dict[str, Entry] = {}
    matches, line, done = list(_KEYWORD.finditer(content)), 1, 0
    for found, following in zip(matches, [*matches[1:], None], strict=False):
        line, done = line + content.count("\n", done, found.start()), found.start()
        key = (found[1] or found[3] or found[4]).upper()
        if key == "EOF":
            break
        body = content[found.end() : following.start() if following else None]
        entry = Entry(line, body if found[3] else (found[2] or found[5] or "").strip())
        if (
            key in result
            and key != "COMMENT"
            and not found[4]
            and result[key].content != entry.content
        ):
            raise InputError(f"line {line}: {key} appears twice")
        if found[3] and key.removesuffix("_SECTION") not in _SECTIONS:
            raise InputError(f"line {line}: {key} is not supported")
        result[key] = entry
    return result


def _needed(found: dict[str, Entry], key: str) -> Entry:
    if key not in found:
        raise InputError(
            f"line {max((e.line for e in found.values()), default=1)}: {key} is missing"
        )
    return found[key]


def dimension(entry: Entry) -> int:
    if not re.fullmatch(r"\+?0*[1-9][0-9]{0,17}(\.0*)?", entry.word):
        raise InputError(
            f"line {entry.line}: DIMENSION {entry.content!r:.40} is not a positive count"
        )
    return int(entry.word.partition(".")[0])


def _wrong_count(section: Entry, name: str, found: int, needed: int, what: str) -> InputError:
    line = text.line_of_word(section.content, needed, section.line)
    cause = "ends early" if found < needed else "is too long"
    return InputError(f"line {line}: {name} {cause}: it has {found} numbers; {what} needs {needed}")


def _coordinates(section: Entry, n: int, metric: str) -> tuple[np.ndarray, int]:
    """The points in the order of their numbers, and the first number: 0 or 1."""
    values, width = (
        text.numbers(section.content, section.line),
        1 + (METRICS[metric].dimensions or 2),
    )
    if len(values) != n * width:
        for line, row in enumerate(section.content.split("\n"), section.line):
            if len(row.split()) % width:
                raise InputError(f"line {line}: {metric} needs a node and {width - 1} coordinates")
        raise _wrong_count(section, "NODE_COORD_SECTION", len(values), n * width, f"DIMENSION {n}")
    rows = values.reshape(n, width)
    first, order = int(rows[:, 0].min() != 0), np.argsort(rows[:, 0], kind="stable")
    for bad, cause in (
        (order[rows[order, 0] != np.arange(first, first + n)], "is repeated or out of sequence"),
        (np.flatnonzero(np.isinf(rows).any(axis=1)), "has an infinite coordinate"),
    ):
        if len(bad):
            line = text.line_of_word(section.content, int(bad[0]) * width, section.line)
            raise InputError(f"line {line}: node {rows[bad[0], 0]:g} {cause}")
    return rows[order, 1:], first


def _matrix(section: Entry, n: int, layout: Entry) -> np.ndarray:
    if layout.word != "FULL_MATRIX" and layout.word not in _TRIANGLES:
        raise InputError(
            f"line {layout.line}: EDGE_WEIGHT_FORMAT {layout.word:.40} is not supported"
        )
    values, triangle = text.numbers(section.content, section.line), _TRIANGLES.get(layout.word)
    needed = n * n if triangle is None else n * (n - 1 if triangle[1] else n + 1) // 2
    if len(values) != needed:
        what = f"{layout.word} of DIMENSION {n}"
        raise _wrong_count(section, "EDGE_WEIGHT_SECTION", len(values), needed, what)
    if triangle is None:
        return values.reshape(n, n)
    matrix, (rows, columns) = np.zeros((n, n), values.dtype), triangle[0](n, triangle[1])
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _fixed_edges(section: Entry, n: int, first: int) -> list[list[int]]:
    nodes = text.whole_numbers(section.content, section.line)
    nodes = nodes[: -1 if len(nodes) and nodes[-1] == -1 else None] - first
    if len(nodes) % 2 or ((nodes < 0) | (nodes >= n)).any():
        raise InputError(f"line {section.line}: fixed edges must be pairs of this file's nodes")
    return nodes.reshape(-1, 2).tolist()


def parse(content: str) -> dict[str, Any]:
    """The arguments of `TSP`. The labels are the file's node numbers."""
    found = entries(content)
    if "TYPE" in found and not found["TYPE"].word.startswith(("TSP", "ATSP")):
        kind = found["TYPE"]
        raise InputError(
            f"line {kind.line}: TYPE {kind.word:.40} is not supported; TSP and ATSP are"
        )
    size, weights = _needed(found, "DIMENSION"), _needed(found, "EDGE_WEIGHT_TYPE")
    n, explicit, first = dimension(size), weights.word == "EXPLICIT", 1
    if not explicit and weights.word not in METRICS:
        raise InputError(
            f"line {weights.line}: EDGE_WEIGHT_TYPE {weights.word:.40} is not supported"
        )
    try:
        (limits.check_tsp_matrix if explicit else limits.check_tsp_points)(n)
    except InputError as error:
        raise InputError(f"line {size.line}: DIMENSION: {error}") from None
    arguments: dict[str, Any] = {}
    if explicit:
        layout = _needed(found, "EDGE_WEIGHT_FORMAT")
        arguments["distances"] = _matrix(_needed(found, "EDGE_WEIGHT_SECTION"), n, layout)
    else:
        points, first = _coordinates(_needed(found, "NODE_COORD_SECTION"), n, weights.word)
        arguments |= {"coordinates": points, "metric": weights.word}
    if "FIXED_EDGES_SECTION" in found:
        arguments["fixed_edges"] = _fixed_edges(found["FIXED_EDGES_SECTION"], n, first)
    return arguments | {"labels": range(first, first + n)}
