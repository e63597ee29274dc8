"""Opening a saved fit."""

from dataclasses import replace

from .._types import FilePath
from ..inputs.arguments import thread_count
from ..results.fit import Fit
from ..storage import archive


def load(path: FilePath, *, threads: int | None = None) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is executed.

    Args:
        threads: The most threads for all work on the fit. None means one per core.

    Raises:
        DataError: The file is not a saved fit, is damaged, or comes from a newer release.
    """
    return Fit(**vars(replace(archive.load(path), threads=thread_count(threads))))
