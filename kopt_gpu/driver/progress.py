"""What a long call shows while it runs: on a terminal, or in a notebook."""

import html
import sys
import time

# A call that ends sooner leaves nothing in its cell, so a loop of short ones does not fill it.
_NOTEBOOK_DELAY_SECONDS = 0.5
_NOTEBOOK_SECONDS_BETWEEN_UPDATES = 0.25  # each is a message to the browser


class Progress:
    """A bar, if there is somewhere to draw it; and one notice, if there is code to compile."""

    def __init__(self, title: str, shown: bool) -> None:
        self._owes_notice = shown
        self._bar = _new_bar(title) if shown else None

    def show(self, fraction: float | None, text: str) -> None:
        """With no fraction, the bar pulses."""
        if self._bar is not None:
            self._bar.show(fraction, text)

    def compiling(self) -> None:
        if self._owes_notice and sys.stderr is not None:
            self._owes_notice = False
            notice = "Compiling for this machine; that is not counted as search time."
            print(notice, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


class _TerminalBar:
    def __init__(self, title: str) -> None:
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
        total = None if fraction is None else 1
        self._bar.update(self._task, total=total, completed=fraction, description=text)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """One output of the cell, which is replaced again and again. It needs no widgets."""

    def __init__(self, title: str) -> None:
        from IPython.display import DisplayHandle

        self._title = title
        self._output = DisplayHandle()
        self._is_displayed = False
        self._began = time.monotonic()
        self._next_update = self._began + _NOTEBOOK_DELAY_SECONDS

    def show(self, fraction: float | None, text: str) -> None:
        now = time.monotonic()
        if now < self._next_update:
            return
        self._next_update = now + _NOTEBOOK_SECONDS_BETWEEN_UPDATES
        status = f"{now - self._began:.0f} s  {text}"
        value = "" if fraction is None else f' value="{min(fraction, 1):.3f}"'
        bar = f"<progress{value}></progress>"
        forms = {
            "text/html": f"<pre>{html.escape(self._title)} {bar} {html.escape(status)}</pre>",
            "text/plain": f"{self._title}  {status}",
        }
        if self._is_displayed:
            self._output.update(forms, raw=True)
        else:
            self._output.display(forms, raw=True)
            self._is_displayed = True

    def close(self) -> None:
        if self._is_displayed:  # an output cannot be removed, only emptied
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)


def _new_bar(title: str) -> _TerminalBar | _NotebookBar | None:
    if in_notebook():
        return _NotebookBar(title)
    # A program with no console, as pythonw is on Windows, has no standard error.
    if sys.stderr is not None and sys.stderr.isatty():
        return _TerminalBar(title)
    return None


def in_notebook() -> bool:
    """A kernel has loaded IPython already. On a terminal, IPython's shell has no kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
