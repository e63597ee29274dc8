"""The package's exceptions and warnings."""

import importlib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class DataError(ValueError):
    """The data cannot be used as they are."""


class DataWarning(UserWarning):
    """The data were used, but look wrong or had to be changed."""


class ConvergenceWarning(UserWarning):
    """The draws do not pin the posterior down."""


class ModelWarning(UserWarning):
    """The posterior is right, but the model or the prior does not suit the data."""


def emit(notes: Iterable[Warning]) -> None:
    """Issue the warnings from the caller's line, however deep in the package they arose."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("dejd_rs."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, from the extra dejd_rs[{extra}]: "
            f'run pip install ".[{extra}]" in the source folder ({error})'
        ) from error
