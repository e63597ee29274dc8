"""Writing a file so that it is either complete or untouched."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ._types import FilePath


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Yields a temporary file beside `path`, which takes its place if all goes well."""
    given = Path(path).expanduser()
    if given.exists() and not given.is_file():
        # A pipe or a device must be written to, not replaced; a folder fails here.
        with given.open("wb") as stream:
            yield stream
        return
    target = given.resolve()
    temporary = target.with_name(f".dejd-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        if temporary.exists():
            temporary.unlink()
