"""How the command ends: its exit statuses, and SIGTERM. Only the command handles a signal."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType

WRONG_BACKEND = 1
BAD_INPUT = 2
# A shell reports a signal as 128 plus its number.
INTERRUPTED = 130
TERMINATED = 143


class Sigterm:
    """A handler that acts as Ctrl-C, once.

    A scheduler signals the whole process group, and a wrapper may pass the signal on as well. That
    second one must not break into the saving of the result.
    """

    def __init__(self) -> None:
        self.received = False
        self.interrupts = True

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.received = True
        if self.interrupts:
            self.interrupts = False
            raise KeyboardInterrupt


def _request_to_end() -> int:
    """On Windows no SIGTERM can be caught. There a program is asked to end by Ctrl-Break."""
    return getattr(signal, "SIGBREAK", signal.SIGTERM)


@contextlib.contextmanager
def sigterm_as_ctrl_c() -> Iterator[Sigterm]:
    """A program that has chosen to ignore or handle the signal keeps its choice."""
    handler = Sigterm()
    in_main_thread = threading.current_thread() is threading.main_thread()
    number = _request_to_end()
    if not in_main_thread or signal.getsignal(number) != signal.SIG_DFL:
        yield handler
        return
    signal.signal(number, handler)
    try:
        yield handler
    finally:
        handler.interrupts = False
        signal.signal(number, signal.SIG_DFL)


def finish_despite_sigterm() -> None:
    """From now on SIGTERM only sets the exit status: all that is left is to hand over a result."""
    handler = signal.getsignal(_request_to_end())
    if isinstance(handler, Sigterm):
        handler.interrupts = False


def say_how_to_resume() -> None:
    print("Interrupted. The same command goes on from here.", file=sys.stderr)
