"""Whatever is written reads back, and whatever is not a price file is a DataError."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import dejd_rs as dejd
from price_tables import LAYOUTS
from support import ignoring

DATE_FORMATS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%b-%y",
    "%b %d, %Y",
    "%Y/%m/%d 00:00",
    "%m/%d/%y",
    "%d %B %Y",
]


@settings(max_examples=300)
@given(
    seed=st.integers(0, 1000),
    first=st.dates(pd.Timestamp("1960").date(), pd.Timestamp("2020").date()),
    count=st.integers(45, 90),
    level=st.sampled_from([0.05, 1, 99, 1000, 1e6]),
    decimals=st.integers(3, 6),
    marks=st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]),
    dressing=st.sampled_from(["{}", "${}", "{} €", " {} "]),
    date_format=st.sampled_from(DATE_FORMATS),
    delimiter=st.sampled_from(",;\t|"),
    heading=st.sampled_from([None, ("Date", "Close"), ("Datum", "Schluss"), ("when", "ACME")]),
    preamble=st.sampled_from(["", "Exported prices\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    reverse=st.booleans(),
    packed=st.booleans(),
)
def test_any_series_in_any_convention_reads_back(
    seed,
    first,
    count,
    level,
    decimals,
    marks,
    dressing,
    date_format,
    delimiter,
    heading,
    preamble,
    quoting,
    newline,
    encoding,
    reverse,
    packed,
):
    dates = pd.bdate_range(first, periods=count)
    prices = (level * np.exp(np.random.default_rng(seed).normal(0, 0.02, count).cumsum())).round(
        decimals
    )
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [
        (f"{d:{date_format}}", dressing.format(f"{p:,.{decimals}f}".translate(spelling)))
        for d, p in zip(dates, prices, strict=True)
    ]
    text = io.StringIO()
    text.write(preamble)
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=newline)
    writer.writerows([heading] * bool(heading) + rows[:: -1 if reverse else 1])
    data = text.getvalue().encode(encoding)

    series = dejd.read_returns(io.BytesIO(gzip.compress(data) if packed else data))
    assert list(series.index) == list(dates[1:])
    np.testing.assert_allclose(series, np.diff(np.log(prices)), atol=1e-12)


def assert_result_or_data_error(data):
    with ignoring(dejd.DataWarning):
        try:
            series = dejd.read_returns(io.BytesIO(data))
        except dejd.DataError as error:
            assert "\n" not in str(error)
        else:
            assert np.isfinite(series).all() and series.index.is_monotonic_increasing


MAGIC = st.sampled_from(
    [b"", b"", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"BZh", b"sep="]
)
PIECES = st.sampled_from(
    [
        *'\n\n\n,,,;\t "-.:/%e#',
        "1",
        "23",
        "0.5",
        "-0.01",
        "2020",
        "20200102",
        "2020-01-02",
        "01/02/03",
        "10:30",
        "1600000000",
        "1e308",
        "9" * 19,
        "Date",
        "Time",
        "Close",
        "Ticker",
        "Year",
        "Month",
        "Return",
        "Jan",
        "NaN",
        "Z",
        "+01:00",
        "Europe/Oslo",
        "Total",
        "é",
        "٣",
        "²",
    ]
)


@settings(max_examples=300)
@given(MAGIC, st.binary(max_size=200))
def test_arbitrary_bytes(magic, data):
    assert_result_or_data_error(magic + data)


@settings(max_examples=500)
@given(st.lists(PIECES, max_size=40))
def test_arbitrary_pieces_of_tables(pieces):
    assert_result_or_data_error("".join(pieces).encode())


@settings(max_examples=500)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), PIECES), max_size=3),
    st.integers(0, 2500),
)
def test_damaged_tables(name, edits, end):
    text = LAYOUTS[name][:end]
    for position, length, piece in edits:
        text = text[:position] + piece + text[position + length :]
    assert_result_or_data_error(text.encode())
