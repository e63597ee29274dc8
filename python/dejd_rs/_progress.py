"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 30
_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(title: str, show: bool | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work done.

    With `show=None` the bar appears only for long work, on a terminal or in a notebook.
    """
    started = time.monotonic()
    enabled = _is_watched() if show is None else show
    due = started + (0.0 if show else _QUIET_SECONDS)
    drawn = False

    def draw(share: float) -> None:
        filled = round(share * _WIDTH)
        bar = "#" * filled + "-" * (_WIDTH - filled)
        sys.stderr.write(f"\r{title} [{bar}] {share:4.0%} {time.monotonic() - started:.0f}s")
        sys.stderr.flush()

    def update(share: float) -> None:
        nonlocal due, drawn
        if enabled and time.monotonic() >= due:
            due, drawn = time.monotonic() + _REDRAW_SECONDS, True
            draw(share)

    try:
        update(0.0)
        yield update
        if drawn:
            draw(1.0)
    finally:
        if drawn:
            sys.stderr.write("\n")
