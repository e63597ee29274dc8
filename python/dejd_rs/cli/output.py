"""What the command prints: results on stdout, everything else on stderr."""

import json
import math
import os
import re
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

from .._atomic import replacing
from .._text import label, printable

_COLOURS = {"error": "31", "warning": "33"}
_ROWS_AT_ONCE = 100_000
_ARGUMENTS = "volatility|prior|method|l_update|units|window|level|rate|dividend|seasonality|weights"


def tell(message: str, kind: str | None = None) -> None:
    """One line on stderr, with remedies given as flags."""
    message = re.sub(r"\w+=(?:'0')?(?: or end=)? \((--[^)]*)\)", r"\1", message)
    message = re.sub(r"read_panel \((dejd[^)]*)\)", r"\1", message)
    message = re.sub(
        rf"\b({_ARGUMENTS})='?([\w,.]*\w)'?",
        lambda m: f"--{m[1].replace('_', '-')} {m[2]}",
        message,
    )
    prefix = f"{kind}: " if kind else ""
    if (
        kind
        and sys.stderr.isatty()
        and not os.environ.get("NO_COLOR")
        and os.environ.get("TERM") != "dumb"
    ):
        prefix = f"\x1b[1;{_COLOURS[kind]}m{kind}:\x1b[0m "
    print(f"dejd: {prefix}{printable(message)}", file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no infinity, so that becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, pd.Timestamp):
        return label(value).replace(" ", "T")
    return value if value is None or isinstance(value, str | int) else str(value)


def records(frame: pd.DataFrame, index_key: str) -> list[dict[Any, Any]]:
    return [
        {index_key: name, **row}
        for name, row in zip(frame.index, frame.to_dict("records"), strict=True)
    ]


def write_csv(frame: pd.DataFrame, path: str, *, index: bool = True) -> None:
    """Writes to stdout for "-". Text that a spreadsheet would run as a formula stays text."""
    safe = frame.rename(columns=_inert)
    if index:
        names = safe.index
        # Dates are formatted together, so that every piece has the same form.
        kept = names.astype(str) if names.dtype.kind == "M" else names
        safe = safe.set_axis(kept if names.dtype.kind in "iuM" else names.map(_inert)).rename_axis(
            _inert(names.name or "index")
        )
    options: dict[str, Any] = {"index": index, "lineterminator": "\n"}
    if path == "-":
        sys.stdout.flush()
        if not hasattr(sys.stdout, "buffer"):
            safe.to_csv(sys.stdout, **options)
            return
    # The bytes go past stdout's own encoding, which on Windows is a code page.
    with nullcontext(sys.stdout.buffer) if path == "-" else replacing(path) as stream:
        for first in range(0, max(len(safe), 1), _ROWS_AT_ONCE):
            text = safe.iloc[first : first + _ROWS_AT_ONCE].to_csv(header=not first, **options)
            stream.write(text.encode(errors="replace"))


def _inert(name: object) -> str:
    text = printable(label(name))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
