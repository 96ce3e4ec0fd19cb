"""The `kopt` command: arguments in, text out."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

from kopt_gpu.cli.exits import BAD_INPUT, INTERRUPTED, TERMINATED, sigterm_as_ctrl_c
from kopt_gpu.cli.terminal import say
from kopt_gpu.cli.windows import is_closed_pipe, with_wildcards_expanded
from kopt_gpu.errors import InputError
from kopt_gpu.version import __version__

# The module of each command. Only that of the one that runs is loaded.
_COMMANDS = {
    "solve": "search",
    "restarts": "search",
    "batch": "batch",
    "check": "check",
    "match": "match",
    "study": "study",
    "doctor": "doctor",
}
# Loading Numba makes a great many objects, none of them garbage. At Python's default, looking
# through them again and again takes a tenth of a short run.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kopt {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _app(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        help="Local search for the quadratic assignment and travelling salesman problems.",
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        rich_markup_mode=None,
        callback=_options,
    )
    for name in commands:
        module = importlib.import_module(f"kopt_gpu.cli.{_COMMANDS[name]}")
        app.command()(getattr(module, name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has all the commands."""
    if name == "app":
        return _app(_COMMANDS)
    raise AttributeError(f"module 'kopt_gpu.cli' has no attribute {name!r}")


def _exit_status(arguments: list[str]) -> int:
    """Run the command. What a user can cause is one line on standard error, with no traceback."""
    try:
        app = _app(arguments[:1] if arguments[0] in _COMMANDS else _COMMANDS)
        status = typer.main.get_command(app).main(arguments, "kopt", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except OSError as error:
        if is_closed_pipe(error):  # the reader, such as head, has seen enough
            _drop_output()
            return 0
        say("error", error)  # such as a full disk under the report
        _drop_output()
    except InputError as error:
        say("error", error)
    except MemoryError:
        say("error", "there is not enough memory for this problem and method")
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer has no public base for usage errors
            raise
        say("error", error.format_message())
    return BAD_INPUT


def _drop_output() -> None:
    """If it cannot be written, or Python would try that again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if arguments is None:
        arguments = with_wildcards_expanded(sys.argv[1:])
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal lacks must not lose a result
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), sigterm_as_ctrl_c() as sigterm:
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        status = _exit_status(list(arguments) or ["--help"])
    if sigterm.received and status in (0, INTERRUPTED):
        return TERMINATED
    return status


def run() -> None:
    """The entry point. After a signal it does not wait for a thread that is still compiling."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    if status in (INTERRUPTED, TERMINATED):
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()  # the last collections would only delay the exit
    sys.exit(status)
