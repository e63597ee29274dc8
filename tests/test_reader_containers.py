"""From bytes to cells: encodings, archives, workbooks and Parquet."""

import bz2
import gzip
import lzma

import pandas as pd
import pytest

import dejd_rs as dejd
from price_tables import (
    DATES,
    PLAIN,
    PRICES,
    assert_expected,
    read,
    table,
    zipped,
)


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
