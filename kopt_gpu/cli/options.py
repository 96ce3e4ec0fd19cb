"""The options that commands share, and their way from text to values."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from kopt_gpu.errors import InputError
from kopt_gpu.formats.cells import key
from kopt_gpu.formats.instances import arguments_in, make_problem
from kopt_gpu.methods import METHODS
from kopt_gpu.problems import Problem


def text(about: str, metavar: str, *flags: str) -> Any:
    return Option(*flags, help=about, metavar=metavar, show_default=False)


def _method_help() -> str:
    def named(name: str, method: Any) -> str:
        fields = ", ".join(field.name for field in dataclasses.fields(method))
        return f"{name} ({fields})" if fields else name

    kinds = (
        f"{k.__name__}: {', '.join(named(*m) for m in t.items())}." for k, t in METHODS.items()
    )
    return " ".join(kinds)


MethodName = Annotated[str, Option("--method", "-m", metavar="NAME", help=_method_help())]
Parameters = Annotated[
    list[str] | None,
    text("A parameter, such as kick_size=10. Repeat it for more.", "KEY=VALUE", "--param", "-p"),
]
TimeLimit = Annotated[float | None, text("Stop after this time.", "SECONDS", "--time-limit", "-t")]
Target = Annotated[str | None, text("Stop at a cost this good.", "COST")]
Patience = Annotated[float | None, text("Stop after this time with no new best.", "SECONDS")]
Seed = Annotated[int | None, text("Without it, one is drawn and reported.", "N")]
Threads = Annotated[int | None, text("Without it, all cores.", "N")]
Backend = Annotated[str, Option(metavar="NAME", help="auto, numba, numpy, jax or cupy.")]
Output = Annotated[
    Path | None, text("Save the solution: .sln, .tour, .csv or .json.", "FILE", "--output", "-o")
]
Plot = Annotated[Path | None, text("Save a picture: .png, .svg or .pdf.", "FILE")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def value_of(word: str) -> Any:
    for kind in int, float:
        try:
            number = kind(word)
        except ValueError:
            continue
        return int(number) if isinstance(number, float) and number.is_integer() else number
    return None if word.lower() == "none" else word


def _pair(flag: str, word: str, form: str) -> tuple[str, str]:
    left, equals, right = word.partition("=")
    if not equals:
        raise InputError(f"{flag} needs {form}, not {word!r}")
    return left.strip(), right.strip()


def parameters(words: list[str] | None) -> dict[str, Any]:
    """A value with commas is a list."""
    pairs = (_pair("--param", word, "KEY=VALUE") for word in words or ())
    return {
        name.replace("-", "_"): [value_of(v.strip()) for v in value.split(",")]
        if "," in value
        else value_of(value)
        for name, value in pairs
    }


def _place(word: str, labels: Sequence[Any] | None) -> Any:
    """A name, exactly or in another case. A number is an index only where no name is a number."""
    names = [] if labels is None else [str(label) for label in labels]
    for same in str, key:
        found = [i for i, name in enumerate(names) if same(name) == same(word)]
        if len(found) == 1:
            return found[0]
    is_index = word.isascii() and word.isdigit() and not any(map(str.isdigit, names))
    return int(word) if is_index else word


class Source(NamedTuple):
    problem: Problem
    files: list[Path]


def _read(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="QAPLIB, TSPLIB, a table, NumPy arrays, tai50a or tai100a."),
    ],
    metric: Annotated[str | None, text("TSP: euclidean, haversine, EUC_2D, ...", "NAME")] = None,
    open_: Annotated[bool, Option("--open", help="TSP: a path that does not return.")] = False,
    start: Annotated[str | None, text("TSP: the first city, by name or index.", "CITY")] = None,
    end: Annotated[str | None, text("TSP: the last city of a path.", "CITY")] = None,
    flow: Annotated[Path | None, text("QAP: the flows; FILE has the distances.", "FILE")] = None,
    linear: Annotated[Path | None, text("QAP: each item's cost at each location.", "FILE")] = None,
    fix: Annotated[list[str] | None, text("QAP: fix an item.", "LOCATION=ITEM")] = None,
    maximize: Annotated[bool, Option("--maximize", help="QAP: seek the largest cost.")] = False,
    encoding: Annotated[str | None, text("The file's code page, such as cp932.", "NAME")] = None,
    separator: Annotated[str | None, text("Table: what separates cells.", "CHAR")] = None,
    decimal: Annotated[str | None, text("Table: the decimal mark.", ".|,")] = None,
    columns: Annotated[str | None, text("Table: the coordinates' headers.", "X,Y")] = None,
    table: Annotated[str | None, text("Table: coordinates or matrix.", "KIND")] = None,
    sheet: Annotated[str | None, text("Workbook: the sheet to read.", "NAME")] = None,
) -> Source:
    companions = {name: path for name, path in (("flow", flow), ("linear", linear)) if path}
    found = arguments_in(file, (encoding, separator, decimal, columns, table, sheet), companions)
    pairs = (_pair("--fix", word, "LOCATION=ITEM") for word in fix or ())
    fixed = [(_place(a, found.get("locations")), _place(b, found.get("items"))) for a, b in pairs]
    options = {
        "metric": metric,
        "closed": False if open_ else None,
        "start": None if start is None else _place(start, found.get("labels")),
        "end": None if end is None else _place(end, found.get("labels")),
        "fixed": fixed or None,
        "maximize": maximize or None,
    }
    given = {name: value for name, value in options.items() if value is not None}
    return Source(make_problem(file, found | given), [file, *companions.values()])


def reads_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file and options of `_read`, in place of its first parameter."""
    file, *shared = inspect.signature(_read).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(_read(**{p.name: values.pop(p.name) for p in (file, *shared)}), **values)

    merged = [p.replace(kind=p.KEYWORD_ONLY) for p in (file, *own, *shared)]
    wrapper.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in merged}
    return wrapper
