"""How a saved fit is told from other files."""

from pathlib import Path

from ._types import FilePath

#: The first member of its zip file.
MANIFEST = "fit.json"


def is_saved_fit(path: FilePath) -> bool:
    """Whether the file starts as a saved fit does, even if it is damaged further on."""
    if not (file := Path(path).expanduser()).is_file():
        return False
    with file.open("rb") as stream:
        start = stream.read(30 + len(MANIFEST))
    return start.startswith(b"PK") and start.endswith(MANIFEST.encode())
