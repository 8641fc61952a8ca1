"""The progress bar, for a terminal."""

import contextlib
from collections.abc import Iterator

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from bridge.simulation.progress import Commentary


class _Bar(Commentary):
    def __init__(self, label: str, display: Progress) -> None:
        super().__init__(label)
        self._display, self._task = display, display.add_task(escape(label), total=None)
        self._share = 0.0

    def __call__(self, done: int, total: int) -> None:
        if not self._share:
            self._display.update(self._task, completed=done, total=total)

    def say(self, message: str) -> None:
        self._display.console.print(message, markup=False, highlight=False, soft_wrap=True)

    def advanced(self, share: float) -> None:
        self._share = share
        if share:
            self._display.update(self._task, completed=share, total=1)
        super().advanced(share)

    def waiting(self, share: float, left: float | None) -> None:
        """The bar shows that."""


@contextlib.contextmanager
def bar(label: str) -> Iterator[Commentary]:
    columns = (SpinnerColumn(), *Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as display:
        yield _Bar(label, display)
