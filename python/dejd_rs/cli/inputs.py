"""From the command line to returns, or to a fit."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import emit
from ..files.reader import read_returns
from ..files.storage import is_saved_fit, load
from ..fitting.sample import sample
from ..results.fit import Fit
from ..results.summary import describe_data
from .output import tell
from .parser import CHAINS, MODEL, READING, UsageError

#: Flags that scripts pass to every command, and that ask nothing new of a saved fit.
_HARMLESS = ("threads", "progress", "seed")


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags that the user set, so that the defaults stay the library's."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def check_targets(arguments: Namespace, *paths: str | None) -> None:
    """Refuses, before any long work, outputs that cannot be written or would replace the input."""
    source = getattr(arguments, "file", "-")
    taken = {} if source == "-" else {Path(source).expanduser().resolve(): "the input file"}
    for path in paths:
        if path is None or path == "-":
            continue
        target = Path(path).expanduser().resolve()
        if target in taken:
            raise UsageError(f"{path} is {taken[target]}; write to another path")
        if target.is_dir() or not target.parent.is_dir():
            raise UsageError(
                f"cannot write {path}: "
                f"{'it is a folder' if target.is_dir() else 'its folder does not exist'}"
            )
        taken[target] = "already an output"
    if getattr(arguments, "csv", None) == "-" and arguments.json:
        raise UsageError("--json and --csv cannot both print to stdout; give --csv a path")


def returns_from(arguments: Namespace) -> "pd.Series[float]":
    series = read_returns(arguments.file, **given(arguments, READING))
    tell(f"read {series.attrs['description']}")
    stem = "" if arguments.file == "-" else Path(arguments.file).name
    series.name = series.attrs["ticker"] or f"{stem} {series.name}".strip()
    return series


def saved_fit(arguments: Namespace, refused: Iterable[str]) -> Fit | None:
    if not is_saved_fit(arguments.file):
        return None
    fixed = [name for name in given(arguments, refused) if name not in _HARMLESS]
    if flags := [f"--{name.replace('_', '-')}" for name in fixed]:
        raise UsageError(
            f"{arguments.file} is a saved fit, which {', '.join(flags)} cannot change; start from "
            "the price file"
        )
    fit = load(arguments.file)
    tell(f"read a saved fit: {describe_data(fit._index, fit.dt)}")
    return fit


def fit_from(arguments: Namespace) -> Fit:
    if (fit := saved_fit(arguments, READING + MODEL + CHAINS)) is None:
        return sample(returns_from(arguments), **given(arguments, MODEL + CHAINS))
    if arguments.seed not in (None, fit.seed):
        tell(f"--seed is ignored: the saved fit has seed {fit.seed}", "warning")
    emit(fit.warnings)
    return fit
