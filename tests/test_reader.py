"""Price files: the vendors' real ones, and a small one of our own for each kind of quirk."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import dejd_rs as dejd
from support import ROOT, returns, shared

DATES = pd.bdate_range("2021-01-18", periods=40)
PRICES = (1000 * np.exp(np.random.default_rng(1).normal(0, 0.01, 40).cumsum())).round(2)
EXPECTED = np.diff(np.log(PRICES))


def table(heading, row, *, before="", after="", reverse=False):
    """`row` is formatted with the date d, the close p, a decoy q and the row number i."""
    rows = [
        row.format(d=d, p=p, q=p + 3 + i % 7, i=i)
        for i, (d, p) in enumerate(zip(DATES, PRICES, strict=True))
    ]
    return (
        before
        + "".join(f"{line}\n" for line in [*heading.splitlines(), *rows[:: -1 if reverse else 1]])
        + after
    )


def read(data, **options):
    return dejd.read_returns(
        io.BytesIO(data.encode() if isinstance(data, str) else data), **options
    )


def assert_expected(series, dates=DATES):
    np.testing.assert_allclose(series, EXPECTED, atol=1e-12)
    assert dates is None or list(series.index) == list(dates[1:])


PLAIN = table("Date,Close", "{d:%F},{p}")


def with_line(number, text):
    lines = PLAIN.splitlines()
    lines[number - 1] = text
    return "\n".join(lines) + "\n"


def manifest():
    path = ROOT.parent / "shared/price-files/manifest.json"
    return json.loads(path.read_text()) if path.exists() else [{"file": "manifest.json"}]


@pytest.mark.parametrize("entry", manifest(), ids=lambda entry: entry["file"])
def test_real_vendor_files(entry):
    path = shared(f"price-files/{entry['file']}")
    if "expect_error" in entry:
        with pytest.raises(
            dejd.DataError,
            match=re.search(r"\d{4}-\d\d-\d\d|\d\d\.\d{6}", entry["expect_error"])[0],
        ):
            dejd.read_returns(path)
        return
    if entry["column"] is None:
        with pytest.raises(dejd.DataError, match=r"series to choose from.*--(column|ticker)"):
            dejd.read_returns(path)
    for case in [entry, *entry.get("also", [])]:
        options = {
            key: value
            for key, value in case.get("values_for", {}).items()
            if key != "ticker_column"
        }
        if "expect_warning" in case:
            with pytest.warns(dejd.DataWarning, match=case["expect_warning"].split(":")[0]):
                x = dejd.read_returns(path, **options)
        else:
            x = dejd.read_returns(path, **options)
        assert (len(x), x.attrs["kind"]) == (case["n_returns"], entry["kind"])
        assert [x.iloc[0], x.iloc[-1], x.sum()] == pytest.approx(
            [case[key] for key in ("first_return", "last_return", "sum_returns")], abs=1e-10
        )
        if case["first_date"]:
            assert [f"{x.index[end]:%F}" for end in (0, -1)] == [
                case["first_date"],
                case["last_date"],
            ]
            assert 1 / x.attrs["dt"] == pytest.approx(case["periods_per_year"] or 365 * 96)


def continental(text):
    return re.sub(r"(?<=\d)([.,])(?=\d)", lambda mark: ".,"[mark[1] == "."], text)


LAYOUTS = {
    "tabs": table("Date\tClose", "{d:%F}\t{p}"),
    "pipes": table("Date|Close", "{d:%F}|{p}"),
    "spaces": table("Date Close Adj Close", "{d:%F} {q} {p}"),
    "aligned": table("Date            Open   Close Price", "{d:%b %d, %Y}  {q:8.2f}  {p:10.2f}"),
    "no heading": table("", "{d:%F},{p}"),
    "no heading, numeric dates": table("", "{d:%Y%m%d},{p:.2f}"),
    "title only": table("", "{d:%F},{p}", before="Prices of ACME\n"),
    "preamble and footer": table(
        "Date,Close",
        "{d:%F},{p}",
        before="Ticker,ACME\nFrom,2021-01-18\nRows,40\n\n",
        after="\nAverage,1000.5\n(c) 2021 Vendor\n",
    ),
    "summary table first": table(
        "Date,Close", "{d:%F},{p}", before="Date,Dividend\n2020-01-02,1\n2020-04-02,1\n\n"
    ),
    "second table": table(
        "Date,Close", "{d:%F},{p}", after="\nDividends\nDate,Amount\n2021-02-01,0.5\n"
    ),
    "comments": table("# Date,Close", "{d:%F},{p}", before="# exported\n").replace(
        "2021-02-01", "# February\n2021-02-01"
    ),
    "heading on each page": PLAIN.replace("2021-01-20", "Date,Close\n2021-01-20").replace(
        "2021-03-01", "Page 2\nDate,Close\n2021-03-01"
    ),
    "units row": table("Date,Close\n,USD", "{d:%F},{p}"),
    "empty row under the heading": table("Date,Open,Close\n,-,-", "{d:%F},{q},{p}"),
    "totals": table("Name,Date,Close", "ACME,{d:%Y%m%d},{p}", after="Total,808408000,40000\n"),
    "sep line": table("Date;Close", "{d:%F};{p}", before="sep=;\n"),
    "row numbers": table(",Date,ACME", "{i},{d:%F},{p}"),
    "R row names": table('"Date" "ACME.Open" "ACME.Adjusted"', '"{i}" {d:%F} {q} {p}'),
    "unnamed index": table(",0", "{d:%F},{p}"),
    "numeric ticker": table("Date,7203", "{d:%F},{p}"),
    "newest first": table("Date,Close", "{d:%F},{p}", reverse=True),
    "repeated row": PLAIN + PLAIN.splitlines()[-1],
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "space before quotes": table("Date, Close", '{d:%F}, "{p:,.2f}"'),
    "decoys": table(
        "Date,Prev Close,Last,Close,Close Change %,Volume", "{d:%F},{q},{q},{p},1%,{i}"
    ),
    "Alpha Vantage": table(
        "timestamp,1. open,4. close,5. adjusted close,8. split coefficient", "{d:%F},{q},{q},{p},1"
    ),
    "footnotes in the heading": table(
        "Date,Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for "
        "splits and dividends.",
        "{d:%F},{q},{p}",
        after="2021-02-03,0.25 Dividend\n",
    ),
    "fund": table("Year,Date,NAV per share,Shares,Ex-Dividend", "{d.year},{d:%Y%m%d},{p},{q},0"),
    "Tiingo": table(
        "date,close,adjOpen,adjClose,adjVolume,divCash", "{d:%F}T00:00:00.000Z,{q},{q},{p},5,0"
    ),
    "Bloomberg": table(
        "Dates,PX_OPEN,PX_LAST,PX_VOLUME",
        "{d:%m/%d/%Y},{q},{p},{i}",
        before="Security,ACME US Equity\nPeriod,D\n\n",
    ),
    "Nasdaq futures": table("Date,Open,Last,Settle,Open Interest", "{d:%F},{q},{q},{p},{i}"),
    "MetaTrader": table("<DATE>\t<TIME>\t<OPEN>\t<CLOSE>", "{d:%Y.%m.%d}\t00:00:00\t{q}\t{p}"),
    "CoinGecko": table(
        "snapped_at,price,market_cap,total_volume", "{d:%F} 00:00:00 UTC,{p},{q},{q}"
    ),
    "year, month, day": table("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{p}"),
    "German": continental(table("Datum;Vortag;Schlusskurs", "{d:%d-%m-%Y};{q:,.2f};{p:,.2f} €")),
    "French": table("Date;Ouverture;Clôture", "{d:%d/%m/%y};{q};{p:_.2f}")
    .replace("_", "\u202f")
    .replace(".", ","),
    "Swiss": table("Datum;Kurs", "{d:%d.%m.%Y};CHF {p:_.2f}").replace("_", "'"),
    "Japanese": table("日付,始値,終値,調整後終値", "{d.year}年{d.month}月{d.day}日,{q},{q},{p}"),
    "Russian": table("Дата;Цена открытия;Цена закрытия", "{d:%d.%m.%Y};{q};{p}"),
    "Spanish months": table("Fecha,Cierre", "{d.day} de {d:%b} de {d.year},{p}")
    .replace("Jan", "enero")
    .replace("Feb", "febrero"),
    "weekday": table("Date,Close", '"{d:%A, %B %d, %Y}",${p}'),
    "two-digit year first": table("Date,Close", "{d:%y%m%d},{p}"),
    "SAS dates": table("Date,Close", "{d:%d%b%Y},{p}").upper(),
    "float dates": table("Date,Close", "{d:%Y%m%d}.0,{p:e}"),
    "changing offset": table("Date,Close", "{d:%F} 00:00:00+11:00,{p}").replace(
        "03-01 00:00:00+11", "03-01 00:00:00+10"
    ),
}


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
    assert_expected(series := read(text), None)
    assert series.index.equals(pd.RangeIndex(39))


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        (name, "Date,Open,Close")
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    ]
    + [
        ("cp1252", "Date,Année,Clôture"),
        ("cp1250", "Data,Średnia,Zamknięcie"),
        ("cp1254", "Tarih,Ağırlık,Şimdi"),
        ("cp1251", "Дата,Прочее,Закрытие"),
    ]
    + [
        ("gbk", "日期,前收盘,收盘价"),
        ("cp932", "日付,始値,終値"),
        ("cp949", "날짜,시가,종가"),
        ("big5", "日期,開盤價,收盤價"),
    ],
)
def test_encodings(encoding, heading):
    series = read(table(heading, "{d:%F},{q},{p}").encode(encoding))
    assert_expected(series)
    assert series.name == heading.split(",")[2]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(prices=data)]
)
def test_packed_files(pack):
    assert_expected(read(packed := pack(PLAIN.encode())))
    with pytest.raises(dejd.DataError, match="truncated or damaged"):
        read(packed[:-30])


def test_workbooks_and_parquet(tmp_path):
    frame = pd.DataFrame({"Open": 1.5, "Close": PRICES}, index=DATES)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=1)
    assert_expected(dejd.read_returns(tmp_path / "a.xlsx"))
    with pd.ExcelWriter(tmp_path / "a.xlsx", mode="a") as book:
        pd.concat({"ACME": frame, "ZED": frame + 9}, axis=1).swaplevel(axis=1).sort_index(
            axis=1
        ).to_excel(book, sheet_name="Wide")
    with pytest.raises(dejd.DataError, match=r"'Data', 'Wide'.*--sheet"):
        dejd.read_returns(tmp_path / "a.xlsx")
    assert_expected(dejd.read_returns(tmp_path / "a.xlsx", sheet="Wide", ticker="ACME"))

    frame.to_parquet(tmp_path / "a.parquet")
    assert_expected(dejd.read_returns(tmp_path / "a.parquet"))
    hours = pd.date_range("2021-10-30", periods=40, freq="h", tz="Europe/Paris")
    frame.set_axis(hours).to_parquet(tmp_path / "a.parquet")
    assert_expected(series := dejd.read_returns(tmp_path / "a.parquet"), hours)
    assert str(series.index.tz) == "Europe/Paris"


BARS = pd.date_range("2021-03-13 20:15", periods=40, freq="45min")


@pytest.mark.parametrize(
    ("heading", "spell", "zone"),
    [
        ("time", lambda t: t.value // 10**9, None),
        ("", lambda t: t.value // 10**6, None),
        ("open_time", lambda t: t.value, None),
        ("Date", lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.7f}", None),
        ("Date,Time", lambda t: f"{t:%m/%d/%Y,%I:%M %p}", None),
        ("<DATE>,<TIME>", lambda t: f"{t:%Y%m%d},{int(f'{t:%H%M%S}')}", None),
        ("", lambda t: f"{t:%Y%m%d %H%M%S}", None),
        ("Date", lambda t: t.tz_localize("UTC").tz_convert("America/New_York"), "UTC"),
        (
            "Date",
            lambda t: t.tz_localize("UTC").tz_convert("America/New_York").strftime("%F %T %Z"),
            "UTC",
        ),
        ("Local time", lambda t: f"{t + pd.Timedelta(hours=5.5):%d.%m.%Y %T}.000 GMT+0530", "UTC"),
        ("Date", lambda t: f"{t + pd.Timedelta(hours=9):%Y%m%d %T} Asia/Tokyo", "UTC"),
    ],
)
def test_times_of_day(heading, spell, zone):
    rows = [f"{spell(time)},{price}" for time, price in zip(BARS, PRICES, strict=True)]
    assert_expected(
        read("\n".join([f"{heading},Close"] * bool(heading) + rows)), BARS.tz_localize(zone)
    )


@pytest.mark.parametrize("order", ["{o},{h},{l},{c}", "{c},{h},{l},{o}", "{o},{c},{h},{l}"])
@pytest.mark.parametrize("reverse", [False, True])
def test_the_close_of_unnamed_bars(order, reverse):
    opens = np.r_[1000, PRICES[:-1] + 0.25]
    rows = [
        f"{d:%F},{order.format(o=o, h=max(o, c) + 1, l=min(o, c) - 1, c=c)},77"
        for d, o, c in zip(DATES, opens, PRICES, strict=True)
    ]
    assert_expected(read("\n".join(rows[:: -1 if reverse else 1])))


def test_thousands_marks_are_decided_from_the_whole_file():
    whole = PRICES.round().astype(int)
    assert whole.min() < 1000 < whole.max()
    for row in ("{d:%F};{p:,}", "{d:%F};{p:,};0,5%"):
        text = "\n".join(
            row.format(d=d, p=p).replace(",", ".", int(p >= 1000))
            for d, p in zip(DATES, whole, strict=True)
        )
        np.testing.assert_allclose(read(text, column=1), np.diff(np.log(whole)))
    np.testing.assert_allclose(
        read("1.998\n1.999\n2\n2.001\n"), np.diff(np.log([1.998, 1.999, 2, 2.001]))
    )


@pytest.mark.parametrize("missing", ["", ".", "null", "NaN", "#N/A", "-", "n/a", "None"])
def test_a_return_spans_a_missing_price(missing):
    series = read(with_line(6, f"2021-01-22,{missing}"))
    np.testing.assert_allclose(series, np.diff(np.log(np.delete(PRICES, 4))))
    assert series.attrs["dropped"] == 1 and "1 row dropped" in series.attrs["description"]
    assert read(with_line(6, "2021-01-22,0.00"), missing="0").equals(series)


@pytest.mark.parametrize(
    ("name", "spell", "kind"),
    [
        ("ACME", lambda r: r, "log_returns"),
        ("log_return", lambda r: r, "log_returns"),
        ("Return", np.expm1, "simple_returns"),
        ("ACME", lambda r: 100 * np.expm1(r), "percent_returns"),
        ("Change %", lambda r: f"{100 * np.expm1(r):+.12f}%", "percent_returns"),
        ("Return", lambda r: f"({-np.expm1(r):.15f})" if r < 0 else np.expm1(r), "simple_returns"),
        ("ACME", lambda r: str(r).replace("-", "−"), "log_returns"),
    ],
)
def test_kinds(name, spell, kind):
    series = read(
        f"Date,{name}\n"
        + "".join(f"{d:%F},{spell(r)}\n" for d, r in zip(DATES[1:], EXPECTED, strict=True))
    )
    assert_expected(series)
    assert series.attrs["kind"] == kind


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


def test_start_and_end_select_returns_and_spare_faults_outside():
    full = read(PLAIN)
    assert read(PLAIN, start="2021-02", end="2021-02").equals(full["2021-02":"2021-02"])
    assert read(PLAIN, start=DATES[5], end=DATES[9].date()).equals(full[4:9])
    assert read(with_line(3, "2021-01-19,-5"), start="2021-02-01").equals(full["2021-02":])
    with pytest.raises(ValueError, match="start must be a date"):
        read(PLAIN, start="01/02/2021")


def test_ambiguous_dates_are_settled_by_regularity_or_by_the_user():
    months = pd.date_range("2015", periods=40, freq="MS")
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        assert_expected(
            read("".join(f"{d:{spelling}},{p}\n" for d, p in zip(months, PRICES, strict=True))),
            months,
        )
    text = "".join(f"01/{k:02}/2021,{100 + k % 3}\n" for k in range(1, 13))
    with pytest.raises(
        dejd.DataError,
        match=r"'01/02/2021' on line 2 is ambiguous.*2021-01-02.*2021-02-01.*--date-order",
    ):
        read(text)
    assert [read(text, date_order=order).attrs["dt"] for order in ("dmy", "mdy")] == [
        1 / 12,
        1 / 365,
    ]


FAULTS = [
    ("Time,Price\n10:02,5\n10:01,6\n10:00,7\n", "run backwards"),
    ("", "empty"),
    ("Date,Close\n", "no rows of numbers"),
    ("<!DOCTYPE html><p>Too many requests", "web page"),
    ('{"error": 429}', "JSON"),
    (b"\xd0\xcf\x11\xe0 old workbook", r"\.xls"),
    (b"\x89PNG\r\n\x00\x01\x02\xff", "binary"),
    (zipped(a="1", b="2"), "'a', 'b'"),
    (with_line(6, "2021-01-22,12x4"), "'12x4' on line 6 is not a number"),
    (with_line(2, "2021-01-18,abc"), "'abc' on line 2"),
    (with_line(6, "2021-01-22,1e999"), "line 6 is too large"),
    (with_line(6, "2021-01-22,0"), "zero price on 2021-01-22 .line 6.*--missing"),
    (with_line(6, "2021-01-22,-3.5"), "price -3.5 on 2021-01-22"),
    (with_line(6, '2021-01-22,"1001,5"'), "line 6 has a decimal comma"),
    (with_line(6, "2021-01-22,1,001.5"), "line 6 has 3 cells"),
    (table("Date,Close", "{d:%F},{p:.2f}").replace(".", ","), "line 2 has 3 cells"),
    (with_line(6, "2021-02-30,1000"), "'2021-02-30' on line 6 is not a valid date"),
    (with_line(6, "soon,1000"), "line 6 .*'soon'"),
    (with_line(2, "2021-01-1B,1000"), "line 2 .*'2021-01-1B'"),
    (with_line(41, "2021-03-1?,1000"), "line 41"),
    (with_line(6, ",1000"), "line 6 is not a date"),
    (with_line(6, '2021-01-22,"1000'), "line 6"),
    (with_line(6, "2021-01-21,1234"), "2021-01-21 is repeated.*line 5.*line 6"),
    (table("Date,Close,Volume", "{d:%F},{p},5") + "2021-03-15,10", "line 42 has 2 cells"),
    (
        table("Date Open Close Volume", "{d:%F} {q} {p} 5") + "2021-03-15 1000 5\n",
        "line 42 has 3 cells",
    ),
    (table("Tarih;Fiyat", "{d:%d.%m%Y};{p}"), "'Tarih': '18.012021'"),
    (table("When,Close", "{d:%d~%m~%Y},{p}"), "'18~01~2021'"),
    (table("Date,Open,Prev Close", "{d:%F},{q},{p}"), "no column is a closing price.*--column"),
    (table("Date,Close,Close", "{d:%F},{q},{p}"), "by position"),
    (table("Date,Close", "{d:%F},5"), "constant"),
    (table("Date,Yield", "{d:%F},{i}.5%"), "--kind"),
    (pd.Series(np.exp(EXPECTED), name="ACME").to_csv(index=False), "prices or returns.*--kind"),
    (returns(50).rename("Close").to_csv(), "named as prices.*--kind"),
    (
        (16 * pd.Series(np.random.default_rng(1).normal(0, 0.01, 500), name="X")).to_csv(
            index=False
        ),
        "fractions or in percent",
    ),
]


@pytest.mark.parametrize(("data", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_cause_and_the_place(data, message):
    with pytest.raises(dejd.DataError, match=message):
        read(data)


def test_doubtful_files_warn():
    with pytest.warns(dejd.DataWarning, match="out of order at 2012-01-22 .line 6"):
        read(with_line(6, "2012-01-22,1000"))
    with pytest.warns(dejd.DataWarning, match="stray price on 2021-01-22"):
        read(with_line(6, "2021-01-22,100000"))


def test_oversized_input_is_refused_before_it_is_loaded(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 << 30)
    bomb = bytes(100 << 20)
    for source in (
        tmp_path / "huge.csv",
        io.BytesIO(gzip.compress(bomb)),
        io.BytesIO(zipped(a=bomb)),
    ):
        with pytest.raises(dejd.DataError, match="limit of"):
            dejd.read_returns(source)
