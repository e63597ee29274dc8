"""Reading dates and times, and selecting by them."""

import pandas as pd
import pytest

import dejd_rs as dejd
from price_tables import DATES, PLAIN, PRICES, assert_expected, read, with_line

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
