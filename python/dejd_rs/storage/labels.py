"""A pandas index, or a single label, as JSON and plain arrays."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.frequency import RENAMED_PERIODS, universal

#: pandas 2.2 renamed these frequencies: before, and since.
_OFFSETS = {
    **RENAMED_PERIODS,
    "A": "YE",
    "AS": "YS",
    "BA": "BYE",
    "BAS": "BYS",
    "Q": "QE",
    "BQ": "BQE",
    "M": "ME",
    "BM": "BME",
    "SM": "SME",
    "CBM": "CBME",
    "BH": "bh",
    "CBH": "cbh",
}

Json = Any
Array = np.ndarray[Any, Any]


def encode_label(label: object) -> Json:
    if isinstance(label, np.generic) and not isinstance(label, np.datetime64 | np.timedelta64):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": repr(label)}
    if isinstance(label, tuple):
        return {"tuple": [encode_label(item) for item in label]}
    if isinstance(label, datetime.datetime):
        return {"timestamp": label.isoformat(), "zone": _encode_zone(label.tzinfo)}
    if isinstance(label, datetime.date):
        return {"date": label.isoformat()}
    raise TypeError(
        f"cannot save the label {label!r} of type {type(label).__name__}; convert it to text or a "
        "date"
    )


def decode_label(data: Json) -> Any:
    if not isinstance(data, dict):
        return data
    if "float" in data:
        return float(data["float"])
    if "tuple" in data:
        return tuple(decode_label(item) for item in data["tuple"])
    if "date" in data:
        return datetime.date.fromisoformat(data["date"])
    stamp: Any = pd.Timestamp(data["timestamp"])
    return stamp if data["zone"] is None else stamp.tz_convert(_decode_zone(data["zone"]))


def _encode_zone(zone: datetime.tzinfo | None) -> str | float | None:
    """An IANA name, or a fixed offset in seconds."""
    if zone is None:
        return None
    if file := getattr(zone, "_filename", None):
        return "dateutil/" + str(file).rpartition("zoneinfo/")[2]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return offset.total_seconds()
    raise TypeError(
        f"cannot save the time zone {zone!r}; convert the index to a named zone with tz_convert"
    )


def _decode_zone(zone: str | float) -> str | datetime.timezone:
    return zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))


def encode_index(index: pd.Index, store: Callable[[Array], str]) -> Json:
    """`store` keeps an array and returns the name under which `decode_index` can fetch it."""
    data: dict[str, Json]
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        data = {"type": "multi", "levels": [encode_index(level, store) for level in levels]}
    elif isinstance(index, pd.RangeIndex):
        data = {"type": "range", "range": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.DatetimeIndex):
        data = {
            "type": "datetime",
            "array": store(universal(index)),
            "zone": _encode_zone(index.tz),
            "freq": index.freqstr,
        }
    elif isinstance(index, pd.PeriodIndex):
        data = {
            "type": "period",
            "array": store(index.to_timestamp().to_numpy()),
            "freq": index.freqstr,
        }
    elif isinstance(index, pd.CategoricalIndex):
        categories = encode_index(index.categories, store)
        data = {
            "type": "categorical",
            "array": store(np.asarray(index.codes)),
            "categories": categories,
            "ordered": index.ordered,
        }
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufm":
        data = {"type": "plain", "array": store(index.to_numpy())}
    else:
        data = {
            "type": "labels",
            "labels": [encode_label(label) for label in index],
            "dtype": str(index.dtype),
        }
    return {**data, "name": encode_label(index.name)}


def decode_index(data: Json, fetch: Callable[[str], Array]) -> pd.Index:
    index: pd.Index
    match data["type"]:
        case "multi":
            return pd.MultiIndex.from_arrays(
                [decode_index(level, fetch) for level in data["levels"]]
            )
        case "range":
            index = pd.RangeIndex(*data["range"])
        case "datetime":
            index = _decode_dates(fetch(data["array"]), data["zone"], data["freq"])
        case "period":
            index = pd.DatetimeIndex(fetch(data["array"])).to_period(
                _frequency(data["freq"], RENAMED_PERIODS)
            )
        case "categorical":
            categories = decode_index(data["categories"], fetch)
            index = pd.CategoricalIndex(
                pd.Categorical.from_codes(fetch(data["array"]), categories, data["ordered"])
            )
        case "plain":
            index = pd.Index(fetch(data["array"]))
        case "labels":
            dtype = None if data["dtype"] == "str" else data["dtype"]
            index = pd.Index(
                [decode_label(label) for label in data["labels"]], dtype=dtype, tupleize_cols=False
            )
        case unknown:
            raise ValueError(f"unknown index type {unknown!r}")
    index.name = decode_label(data["name"])
    return index


def _frequency(name: str, renamed: dict[str, str]) -> str:
    """The installed pandas' name for a frequency that any version wrote."""
    if tuple(map(int, pd.__version__.split(".")[:2])) < (2, 2):
        renamed = {new: old for old, new in renamed.items()}
    return re.sub(
        r"^(-?\d*)([A-Za-z]+)", lambda found: found[1] + renamed.get(found[2], found[2]), name
    )


def _decode_dates(values: Array, zone: str | float | None, freq: str | None) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(values)
    if zone is not None:
        dates = dates.tz_localize("UTC").tz_convert(_decode_zone(zone))
    try:
        return pd.DatetimeIndex(dates, freq=_frequency(freq, _OFFSETS)) if freq else dates
    except ValueError:
        # A custom calendar has no name to be rebuilt from. The dates themselves are whole.
        return dates
