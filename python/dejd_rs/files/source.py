"""From a path or a stream to the text of a table, whatever it is packed in."""

import csv
import datetime
import io
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from .._text import listing, quote
from .._types import FilePath
from ..errors import DataError, import_extra
from ..inputs.series import MAX_RETURNS
from .decoding import decode
from .storage import MANIFEST

Source = FilePath | IO[bytes] | IO[str]

MAX_BYTES = 2 << 30
#: Price files pack to between a third and a twentieth of their size.
MAX_PACKING = 200
_ALWAYS_ALLOWED = 64 << 20
_CHUNK = 16 << 20
_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"%PDF": "a PDF document",
}


@dataclass(frozen=True)
class Document:
    """Text with "\\n" line ends, and what a typed format knows for certain about it."""

    text: str
    decimal: str | None = None
    zone: str | None = None


def read_document(source: Source, encoding: str | None, sheet: str | None) -> Document:
    data = _read_bytes(source)
    if isinstance(data, str):
        data, encoding = data.encode(errors="replace"), "utf-8"
    for magic, module in _COMPRESSORS.items():
        if data.startswith(magic):
            with _reading("compressed file"), __import__(module).open(io.BytesIO(data)) as stream:
                data = _drain(stream, _unpacked_limit(len(data)))
    if data.startswith(b"PK\x03\x04"):
        with _reading("zip file or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                m
                for m in archive.infolist()
                if not m.is_dir() and not m.filename.startswith("__MACOSX")
            ]
            names = [member.filename for member in members]
            _check_size(sum(member.file_size for member in members), _unpacked_limit(len(data)))
            if "xl/workbook.xml" in names:
                return Document(_workbook_text(data, sheet))
            if MANIFEST in names:
                raise DataError("this is a saved fit, not a price file; open it with dejd_rs.load")
            if len(members) != 1:
                raise DataError(
                    f"the archive holds {listing(names)}; unpack the one to read, or save it as "
                    "CSV or xlsx"
                )
            data = archive.read(members[0])
    if sheet is not None:
        raise DataError("sheet applies only to a workbook")
    if data.startswith(b"PAR1"):
        with _reading("Parquet file"):
            return _parquet_document(data)
    for magic, kind in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise DataError(f"this is {kind}; save the table as CSV or xlsx")
    return Document(decode(data, encoding))


def _read_bytes(source: Source) -> bytes | str:
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        return _drain(source, MAX_BYTES)  # type: ignore[no-any-return]
    path = Path(source).expanduser()
    size = path.stat().st_size
    _check_size(size, MAX_BYTES)
    with path.open("rb") as stream:
        return stream.read() if path.is_file() else _drain(stream, MAX_BYTES)


def _drain(stream: Any, limit: int) -> Any:
    chunks, size = [stream.read(0)], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        _check_size(size, limit)
        chunks.append(chunk)
    return chunks[0].join(chunks)


def _unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(_ALWAYS_ALLOWED, MAX_PACKING * packed))


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise DataError(
            f"the data are larger than the limit of {limit >> 20:,} MiB (2 GiB in all, and "
            f"{MAX_PACKING} times the packed size); keep only the columns and rows that you need"
        )


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Libraries fail on damaged input in too many ways to list."""
    try:
        yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(
            f"the {what} is truncated or damaged ({' '.join(str(error).split())}); export it again"
        ) from None


def _workbook_text(data: bytes, sheet: str | None) -> str:
    """One line per row, so that line numbers in messages are the sheet's row numbers."""
    openpyxl = import_extra("openpyxl", "excel", "reading a workbook")
    with warnings.catch_warnings():
        # They concern styles and extensions, not values.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            # Exporters often declare a wrong size, which would cut the table short.
            page.reset_dimensions()
        if sheet is None:
            sheet = _data_sheet(sheets)
        if sheet not in sheets:
            raise DataError(f"there is no sheet {quote(sheet)}; choose from {listing(sheets)}")
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in sheets[sheet].iter_rows(values_only=True):
            writer.writerow(map(_cell_text, row))
            _check_size(text.tell(), _unpacked_limit(len(data)))
    return text.getvalue()


def _data_sheet(sheets: dict[str, Any]) -> str:
    def has_digit(row: Iterable[object]) -> bool:
        return any(str(cell).lstrip("-$€£")[:1].isdigit() for cell in row)

    rows = {
        name: sum(map(has_digit, page.iter_rows(max_row=200, values_only=True)))
        for name, page in sheets.items()
    }
    full = [name for name, count in rows.items() if count >= max(10, max(rows.values()) / 2)]
    if len(full) > 1:
        raise DataError(
            f"the sheets {listing(full)} all hold tables; choose one with sheet= (--sheet)"
        )
    return max(rows, key=rows.__getitem__)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A fourth decimal marks a number such as 141.264 as not written with a thousands dot.
        return repr(cell) + ("0" if repr(cell)[-4:-3] == "." and "e" not in repr(cell) else "")
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return "" if cell is None else " ".join(str(cell).splitlines())


def _parquet_document(data: bytes) -> Document:
    arrow, parquet, arrow_csv = (
        import_extra(f"pyarrow{part}", "parquet", "reading Parquet")
        for part in ("", ".parquet", ".csv")
    )
    file = parquet.ParquetFile(arrow.BufferReader(data))
    meta = file.metadata
    if meta.num_rows > MAX_RETURNS:
        raise DataError(f"the file has {meta.num_rows:,} rows; the limit is {MAX_RETURNS:,}")
    _check_size(
        max(
            8 * meta.num_rows * meta.num_columns,
            sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)),
        ),
        MAX_BYTES,
    )
    fields = [field for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
    # pandas stores its index last, and under a made-up name if it had none.
    stored_index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    fields.sort(key=lambda field: field.name not in stored_index)
    names = ["" if field.name.startswith("__index_level_") else field.name for field in fields]
    text = io.BytesIO()
    for batch in file.iter_batches(columns=[field.name for field in fields]):
        batch = arrow.RecordBatch.from_arrays(
            [batch.column(field.name) for field in fields], names=names
        )
        arrow_csv.write_csv(
            batch, text, arrow_csv.WriteOptions(include_header=not text.tell(), delimiter="\t")
        )
        _check_size(text.tell(), MAX_BYTES)
    typed = any(
        arrow.types.is_floating(field.type) or arrow.types.is_decimal(field.type)
        for field in fields
    )
    zone = next((field.type.tz for field in fields if arrow.types.is_timestamp(field.type)), None)
    return Document(text.getvalue().decode(), "." if typed else None, zone)
