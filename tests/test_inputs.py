"""Series as users hand them over."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dejd_rs as dejd
from support import ignoring, quiet_sample, returns

X = returns(300).astype(np.float32).astype(np.float64)
CLEAN = X.to_numpy()


def run(x, **settings):
    return dejd.sample(x, iters=600, seed=1, **settings)


def with_value(position, value, x=X):
    changed = x.copy()
    changed.iloc[position] = value
    return changed


FORMS = {
    "list": CLEAN.tolist(),
    "decimals": [Decimal(value) for value in CLEAN],
    "strided": np.repeat(CLEAN, 2)[::2],
    "negative stride": CLEAN[::-1].copy()[::-1],
    "float32": CLEAN.astype(np.float32),
    "big-endian": CLEAN.astype(">f8"),
    "read-only": np.frombuffer(CLEAN.tobytes()),
    "masked": np.ma.array(np.r_[np.inf, CLEAN], mask=[True] + [False] * 300),
    "column": CLEAN[:, None],
    "leading NaN": np.r_[np.nan, CLEAN],
    "nullable": pd.Series([None, *CLEAN], dtype="Float64"),
    "arrow": pd.Series([None, *CLEAN], dtype="float64[pyarrow]"),
    "object": pd.Series([None, *CLEAN], dtype=object),
    "polars": pl.Series("x", [None, *CLEAN]),
    "polars frame": pl.DataFrame({"x": CLEAN}),
    "MultiIndex columns": pd.DataFrame({("Close", "ACME"): X}),
    "across a clock change": X.tz_localize("America/New_York"),
    "date objects": X.set_axis(X.index.date),
    "date strings": X.set_axis(X.index.strftime("%Y-%m-%d")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_result_of_the_clean_array(form):
    np.testing.assert_array_equal(run(FORMS[form]).draws["lam"], run(CLEAN).draws["lam"])


def test_the_fit_keeps_its_own_copy():
    x = CLEAN.copy()
    fit = run(x)
    x[:] = 0
    np.testing.assert_array_equal(fit.returns, CLEAN)


def test_nan_inside_is_dropped_and_results_keep_their_dates():
    with pytest.warns(dejd.DataWarning, match="1 missing return.*2015-01-12"):
        fit = run(with_value(5, np.nan, with_value(100, -0.25)))
    assert fit.jumps().loc[X.index[100], "return"] == -0.25
    assert fit.jump_probabilities().index.equals(X.index.delete(5))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (with_value(5, -np.inf), "2015-01-12 is -inf"),
        ([0.01, 10**400, *CLEAN], "position 1 is inf"),
        ([], "empty"),
        ([np.nan] * 20, "all missing"),
        (np.zeros(50), "constant"),
        (np.full(50, 0.01), "constant"),
        (np.diff(np.log(1.01 ** np.arange(50))), "constant"),
        (CLEAN[:5], "too short"),
        ([*CLEAN[:7], "n/a", *CLEAN], "text, 'n/a', at position 7"),
        (X.astype(str), "text.*on 2015-01-05"),
        (CLEAN + 0j, "complex"),
        (CLEAN > 0, "bool"),
        (pd.DataFrame({"a": X, "b": X}), "2 columns.*'a', 'b'.*sample_many"),
        (np.ones((50, 2)), r"shape \(50, 2\)"),
        ([[1, 2], [3]], "unevenly"),
        ("prices.csv", "read_returns"),
        (None, "NoneType"),
        (100 * np.exp(X.cumsum()), r"prices.*np\.log"),
        (np.exp(X.cumsum()) / 1e5, "prices"),
        (X.iloc[[*range(50), 49, *range(50, 300)]], "2015-03-13 is repeated"),
        (X.set_axis(X.index.insert(3, pd.NaT)[:300]), "position 3 is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_series_name_the_cause_and_the_place(x, message):
    with pytest.raises(dejd.DataError, match=message):
        run(x)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (100 * X, "percent"),
        (with_value(100, np.log(0.5) + 0.01), "split on 2015-05-25"),
        (with_value(100, np.log(10)), "split on 2015-05-25"),
        (with_value(101, -4.6, with_value(100, 4.61)), "stray price on 2015-05-25"),
        (X.where(np.arange(300) % 10 > 0, 0), "10% of the returns are exactly zero"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubtful_series_warn(x, message):
    with ignoring(dejd.ModelWarning), pytest.warns(dejd.DataWarning, match=message):
        run(x)


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_sigma_does_not_collapse_onto_zeros(share):
    x = returns(5000).where(np.random.default_rng(1).random(5000) > share, 0)
    fit = quiet_sample(x, seed=1, iters=1000)
    assert "exactly zero" in " ".join(map(str, fit.warnings))
    # The truth is 0.25 on the days that trade, so less when averaged over all.
    assert 0.8 * 0.25 * np.sqrt(1 - share) < fit.params.sigma < 0.26


@pytest.mark.parametrize(
    "order",
    [np.arange(300)[::-1], np.random.default_rng(1).permutation(300)],
    ids=["reversed", "shuffled"],
)
def test_dates_are_put_in_order(order):
    with pytest.warns(dejd.DataWarning, match="sorted"):
        assert run(X.iloc[order]).jump_probabilities().equals(run(X).jump_probabilities())


def session_bars():
    days = pd.bdate_range("2024-03-04", periods=30)
    return pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=600 + 30 * bar) for day in days for bar in range(13)],
        tz="America/New_York",
    )


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (pd.date_range("2020", periods=300), 365),
        (pd.bdate_range("2020", periods=300, freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.date_range("2020", periods=300, freq="W"), 52),
        (pd.date_range("2000", periods=300, freq="MS"), 12),
        (pd.period_range("1940", periods=300, freq="Q"), 4),
        (pd.date_range("2024-03-29", periods=300, freq="h", tz="Europe/Warsaw"), 365 * 24),
        (session_bars()[:300], 252 * 13),
        (pd.RangeIndex(300), 252),
    ],
)
def test_dt_follows_the_dates(index, periods):
    assert 1 / quiet_sample(X.set_axis(index), iters=10).dt == pytest.approx(periods)
