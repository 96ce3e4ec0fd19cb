"""The `kopt` command: arguments in, text out."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from kopt_gpu.cli import commands, study
from kopt_gpu.errors import InputError
from kopt_gpu.version import __version__

app = typer.Typer(
    help="Local search for the quadratic assignment and travelling salesman problems.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    rich_markup_mode=None,
)
for _command in commands.solve, commands.restarts, commands.check, study.study, commands.doctor:
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _say(kind: str, message: Any) -> None:
    print(f"kopt: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 2 for bad input, or 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal lacks must not lose a result
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            status = typer.main.get_command(app).main(arguments, "kopt", standalone_mode=False)
            sys.stdout.flush()
            return int(status or 0)
        except InputError as error:
            _say("error", error)
        except MemoryError:
            _say("error", "there is not enough memory for this problem and method")
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer has no public base for usage errors
                raise
            _say("error", error.format_message())
    return 2


def run() -> None:
    """The entry point. After Ctrl-C it does not wait for a thread that is still compiling."""
    status = main()
    if status == 130:
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
