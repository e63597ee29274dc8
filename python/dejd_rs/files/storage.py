"""Saved fits: a zip file of one JSON document and NumPy arrays. See docs/saved-fits.md."""

import io
import json
import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import _lib
from .._text import quote
from .._types import FilePath, Floats
from ..errors import ConvergenceWarning, DataError, DataWarning, ModelWarning
from ..fitting.settings import Settings
from ..fitting.volatility import Outlook, Volatility
from ..params import Params
from ..prior import HYPERPARAMETERS, Prior
from ..results.fit import Fit, SamplerStats
from ..results.summary import COLUMNS
from .atomic import replacing
from .labels import Array, decode_index, decode_label, encode_index, encode_label

FORMAT = "dejd_rs.fit"
FORMAT_VERSION = 1
MANIFEST = "fit.json"
_JUMP_ARRAYS = ("p_down", "p_up", "jump_size")
_WARNINGS = {kind.__name__: kind for kind in (DataWarning, ConvergenceWarning, ModelWarning)}


def save(fit: Fit, path: FilePath) -> None:
    arrays: dict[str, Array] = {
        "returns": fit._values,
        "draws": fit._draws,
        "summary": fit._summaries,
    }
    arrays.update(zip(_JUMP_ARRAYS, fit._jumps, strict=True))
    if fit.volatility.scales is not None:
        arrays["scales"] = fit.volatility.scales

    def store(array: Array) -> str:
        name = f"index_{sum(key.startswith('index_') for key in arrays)}"
        arrays[name] = array
        return name

    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": _lib.VERSION,
        "name": encode_label(fit.name),
        "index": encode_index(fit._index, store),
        "prior": asdict(fit.prior),
        "settings": asdict(fit.settings),
        "stats": asdict(fit.stats),
        "volatility": {"kind": fit.volatility.kind, "outlook": fit.volatility.outlook._asdict()},
        "warnings": [
            {"category": type(note).__name__, "message": str(note)} for note in fit.warnings
        ],
    }
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps(manifest, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def is_saved_fit(path: FilePath) -> bool:
    """Whether the file starts as a saved fit does, even if it is damaged further on."""
    if not (file := Path(path).expanduser()).is_file():
        return False
    with file.open("rb") as stream:
        start = stream.read(30 + len(MANIFEST))
    return start.startswith(b"PK") and start.endswith(MANIFEST.encode())


def load(path: FilePath) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is executed.

    Raises:
        DataError: The file is not a saved fit, is damaged, or comes from a newer release.
    """
    with Path(path).expanduser().open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                return _read(archive, stream.seek(0, io.SEEK_END))
        except DataError as error:
            raise DataError(f"{quote(path)} {error}") from None
        except Exception as error:
            # Damage can surface as almost any exception of zipfile, json, NumPy or pandas.
            if not is_saved_fit(path):
                raise DataError(
                    f"{quote(path)} is not a saved dejd_rs fit; for a price file use read_returns"
                ) from None
            raise DataError(
                f"{quote(path)} is a truncated or damaged fit ({type(error).__name__}: {error}); "
                "save it again"
            ) from None


def _read(archive: zipfile.ZipFile, file_size: int) -> Fit:
    if sum(member.file_size for member in archive.infolist()) > max(100 * file_size, 1 << 26):
        raise DataError("unpacks to over 100 times its size, which no saved fit does")
    manifest = json.loads(archive.read(MANIFEST))
    if manifest.get("format") != FORMAT:
        raise DataError("is not a saved dejd_rs fit")
    if (version := manifest["format_version"]) != FORMAT_VERSION:
        raise DataError(
            f"has format version {version}, from a newer release; this one reads version "
            f"{FORMAT_VERSION}: upgrade dejd_rs"
        )

    def fetch(name: str) -> Array:
        return _array(archive.read(f"{name}.npy"))

    def floats(name: str, *shape: int) -> Floats:
        array = fetch(name)
        if array.shape != shape or array.dtype.kind != "f" or np.isnan(array).any():
            raise ValueError(f"{name} should hold {shape} numbers")
        return np.ascontiguousarray(array, dtype=np.float64)

    starts = manifest["settings"].pop("init")
    settings = Settings(
        **manifest["settings"], init=starts and [Params(**start) for start in starts]
    )
    index = decode_index(manifest["index"], fetch)
    kind, stats = manifest["volatility"]["kind"], manifest["stats"]
    scales = None if kind == "constant" else floats("scales", len(index))
    down, up, size = (floats(name, len(index)) for name in _JUMP_ARRAYS)
    return Fit(
        _values=floats("returns", len(index)),
        _index=index,
        _draws=floats("draws", 6, settings.chains, settings.iters),
        _summaries=floats("summary", 6, len(COLUMNS)),
        _jumps=(down, up, size),
        name=decode_label(manifest["name"]),
        dt=settings.dt,
        seed=settings.seed,
        volatility=Volatility(kind, scales, Outlook(**manifest["volatility"]["outlook"])),
        warnings=tuple(
            _WARNINGS[note["category"]](note["message"]) for note in manifest["warnings"]
        ),
        prior=Prior(*(manifest["prior"][name] for name in HYPERPARAMETERS)).named(
            manifest["prior"]["name"]
        ),
        settings=settings,
        stats=SamplerStats(**{**stats, "acceptance": tuple(stats["acceptance"])}),
    )


def _array(data: bytes) -> Array:
    """Unlike `np.load`, this allocates nothing on the word of the header."""
    stream = io.BytesIO(data)
    header: Any = np.lib.format
    if header.read_magic(stream) != (1, 0):
        raise ValueError("unknown array format")
    shape, fortran_order, dtype = header.read_array_header_1_0(stream)
    values: Array = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if fortran_order else "C")
