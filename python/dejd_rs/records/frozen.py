"""Containers that cannot be changed from outside."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


class Sealed:
    """Makes a record's arrays read-only, when it is built and when it is unpickled."""

    def __post_init__(self) -> None:
        _seal(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _seal(state)


class FrozenMap(Sealed, Mapping[str, Value]):
    """A mapping that is read-only, as are its arrays."""

    def __init__(self, items: Mapping[str, Value] | None = None) -> None:
        self._items = dict(items or {})
        _seal(self._items)

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def _seal(values: Mapping[str, Any]) -> None:
    for value in values.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif isinstance(value, dict):
            _seal(value)
