"""Finding the table in a file, and the series in the table."""

import io

import numpy as np
import pandas as pd
import pytest

import dejd_rs as dejd
from price_tables import DATES, LAYOUTS, PRICES, assert_expected, continental, read, table


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    assert_expected(read(LAYOUTS[name]))


@pytest.mark.parametrize(
    "text",
    [
        table("", "{p}"),
        table("Close", "{p}"),
        continental(table("", "{p:.2f}")),
        table("", "{i},{p:.2f}"),
        table("t price", "{i} {p}"),
    ],
)
def test_tables_without_dates(text):
    assert_expected(series := read(text, order="oldest_first"), None)
    assert series.index.equals(pd.RangeIndex(39))


@pytest.mark.parametrize("order", ["{o},{h},{l},{c}", "{c},{h},{l},{o}", "{o},{c},{h},{l}"])
@pytest.mark.parametrize("reverse", [False, True])
def test_the_close_of_unnamed_bars(order, reverse):
    opens = np.r_[1000, PRICES[:-1] + 0.25]
    rows = [
        f"{d:%F},{order.format(o=o, h=max(o, c) + 1, l=min(o, c) - 1, c=c)},77"
        for d, o, c in zip(DATES, opens, PRICES, strict=True)
    ]
    assert_expected(read("\n".join(rows[:: -1 if reverse else 1])))


def test_panels():
    wide = table("Date,ACME,LOW,NAV,ZED,A,B,C,DEAD", "{d:%F},{p},{q},{q},{q},{q},{q},{q},")
    long = table("symbol,date,close", "ACME,{d:%F},{p}\nZED,{d:%F},{q}")
    stacked = table(
        "Price,Close,Close,Open,Open\nTicker,ZED,ACME,ZED,ACME\nDate,,,,", "{d:%F},{q},{p},{q},{q}"
    )
    flat = table("Date,Open_ACME,Close_ACME,Close_ZED", "{d:%F},{q},{p},{q}")
    for text in (wide, long, stacked, flat):
        assert_expected(read(text, ticker="acme"))
        with pytest.raises(dejd.DataError, match=r"ACME.*pick one with"):
            read(text)
        with pytest.raises(dejd.DataError, match=r"no ticker 'IBM'.*ACME"):
            read(text, ticker="IBM")
    panel = dejd.read_panel(io.StringIO(wide))
    assert list(panel) == ["ACME", "LOW", "NAV", "ZED", "A", "B", "C"] and "no values" in str(
        panel.errors["DEAD"]
    )
    assert list(dejd.read_panel(io.StringIO(long))) == ["ACME", "ZED"]
