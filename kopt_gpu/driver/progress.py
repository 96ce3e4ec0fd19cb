"""What a long call shows on standard error."""

import sys


class Progress:
    """A bar, if standard error is a terminal; and one notice, if there is code to compile."""

    def __init__(self, title: str, shown: bool) -> None:
        self._owes_notice = shown
        self._bar = None
        if shown and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn(title, markup=False),
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("", total=None)
            self._bar.start()

    def show(self, fraction: float | None, text: str) -> None:
        """With no fraction, the bar pulses."""
        if self._bar is not None:
            total = None if fraction is None else 1
            self._bar.update(self._task, total=total, completed=fraction, description=text)

    def compiling(self) -> None:
        if self._owes_notice:
            self._owes_notice = False
            notice = "Compiling for this machine; that is not counted as search time."
            print(notice, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
