"""The flags that commands share, and their way from text to values."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kopt_gpu.errors import InputError
from kopt_gpu.methods import METHODS

Value = int | float | str | None


def option(about: str, metavar: str, *flags: str) -> Any:
    """A flag that takes a value, and has no default worth showing."""
    return typer.Option(*flags, help=about, metavar=metavar, show_default=False)


def switch(flag: str, about: str) -> Any:
    """A flag that takes no value."""
    return typer.Option(flag, help=about)


def with_parameters(table: Mapping[str, type]) -> list[str]:
    """For help: each name in a table of dataclasses, with its parameters if it has any."""
    entries = []
    for name, kind in table.items():
        fields = ", ".join(field.name for field in dataclasses.fields(kind))
        entries.append(f"{name} ({fields})" if fields else name)
    return entries


_METHOD_HELP = " ".join(
    f"{kind.__name__}: {', '.join(with_parameters(table))}." for kind, table in METHODS.items()
)

MethodName = Annotated[str, typer.Option("--method", "-m", metavar="NAME", help=_METHOD_HELP)]
Parameters = Annotated[
    list[str] | None,
    option("A parameter, such as kick_size=10. Repeat it for more.", "KEY=VALUE", "--param", "-p"),
]
Seed = Annotated[int | None, option("Without it, one is drawn and reported.", "N")]
Threads = Annotated[int | None, option("Without it, all cores.", "N")]
Backend = Annotated[str, typer.Option(metavar="NAME", help="auto, numba, numpy, jax or cupy.")]
RunTable = Annotated[Path | None, option("Save a row for each run: .csv.", "FILE")]
Json = Annotated[bool, switch("--json", "Print one JSON object and nothing else.")]


def value_of(word: str) -> Value:
    """A whole number such as 1e6 is an int, and a long one keeps all its digits."""
    try:
        return int(word)
    except ValueError:
        pass
    try:
        number = float(word)
    except ValueError:
        return None if word.lower() == "none" else word
    return int(number) if number.is_integer() else number


def split_pair(flag: str, word: str, form: str) -> tuple[str, str]:
    """The two sides of `left=right`."""
    left, equals, right = word.partition("=")
    if not equals:
        raise InputError(f"{flag} needs {form}, not {word!r}")
    return left.strip(), right.strip()


def parameters(words: list[str] | None) -> dict[str, Value | list[Value]]:
    """The keywords that `--param` gives. A value with commas is a list."""
    keywords: dict[str, Value | list[Value]] = {}
    for word in words or ():
        name, text = split_pair("--param", word, "KEY=VALUE")
        values = [value_of(part.strip()) for part in text.split(",")]
        keywords[name.replace("-", "_")] = values if len(values) > 1 else values[0]
    return keywords


def takes_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of flags as one parameter, so that commands can share it.

    Typer knows only plain parameters. It is shown each field of the dataclass as one.
    """
    groups: dict[str, type] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            flat += inspect.signature(kind).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def with_flat_parameters(**values: object) -> None:
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    with_flat_parameters.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    with_flat_parameters.__annotations__ = {each.name: each.annotation for each in flat}
    return with_flat_parameters
