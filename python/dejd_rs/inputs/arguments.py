"""Checks of scalar arguments. Each error names the argument."""

import math
import numbers
import os
from collections.abc import Collection

from .._text import listing

#: The most values that one call may generate.
MAX_SIZE = 250_000_000


def real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def positive(name: str, value: object) -> float:
    checked = real(name, value)
    if not 0 < checked < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {value}")
    return checked


def probability(name: str, value: object) -> float:
    checked = real(name, value)
    if not 0 < checked < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, got {value}")
    return checked


def whole(name: str, value: object, least: int = 1, most: int = 2**63 - 1) -> int:
    """An integer in range. Floats such as 1e4 count."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        checked = int(value)
    elif (as_float := real(name, value)).is_integer():
        checked = int(as_float)
    else:
        raise ValueError(f"{name} must be a whole number, got {value}")
    if checked < least:
        raise ValueError(f"{name} must be at least {least:,}, got {checked:,}")
    if checked > most:
        raise ValueError(f"{name} must be at most {most:,}, got {checked:,}")
    return checked


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}, got {value!r}")
    return value


def seed_or_fresh(seed: object) -> int:
    return int.from_bytes(os.urandom(4)) if seed is None else whole("seed", seed, 0, 2**64 - 1)


def thread_count(threads: object) -> int | None:
    return None if threads is None else whole("threads", threads, 1, 1024)
