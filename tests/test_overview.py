"""The plain figures of a fit and of a panel, and the reports of every kind of volatility."""

import re

import numpy as np
import pandas as pd
import pytest

import dejd_rs as dejd
from support import DT, MOVING, TRUTH, Z, held, ignoring, pinned_prior, quiet_sample, returns


def test_the_totals_are_those_of_a_long_simulation():
    found = quiet_sample(returns(200), pinned_prior(TRUTH), 100, seed=1).overview()
    long = dejd.simulate(TRUTH, 2_000_000, seed=2)
    for expected, values in [
        (found["expected_return"] * DT, long["log_return"]),
        (
            found["total_volatility"] ** 2 * DT,
            (long["log_return"] - long["log_return"].mean()) ** 2,
        ),
        (found["jumps_per_year"] * DT, long["jump"] != 0),
    ]:
        blocks = values.to_numpy().reshape(400, -1).mean(axis=1)
        assert abs(blocks.mean() - expected) < Z * blocks.std() / 20
    assert found["jump_variance_share"] == pytest.approx(
        long["jump"].var() / long["log_return"].var(), abs=0.01
    )


def test_changing_volatility_is_averaged_over_the_fitted_years():
    truth = dejd.simulate(TRUTH, 40_000, seed=1, volatility=MOVING)
    found = held(truth["log_return"]).overview()
    squares = truth["log_return"].to_numpy().reshape(200, -1) ** 2 / DT
    assert abs(found["total_volatility"] ** 2 - squares.mean()) < Z * squares.mean(
        axis=1
    ).std() / np.sqrt(200)
    assert MOVING.persistence ** found["half_life"] == pytest.approx(0.5)


def test_a_panel_shows_risk_and_the_dates_that_series_share(tmp_path):
    panel = pd.DataFrame({f"<b>{seed}": returns(800, seed=seed) for seed in range(10)})
    panel.iloc[400, :8] = -0.15
    with ignoring():
        fits = dejd.sample_many(panel, iters=500, seed=1)
    common = fits.common_jumps()
    assert list(common.index) == [panel.index[400]] and common["down"].iloc[0] == 8
    assert fits.summary()["var"].iloc[3] == pytest.approx(fits["<b>3"].value_at_risk(), rel=0.01)
    fits.report(tmp_path / "panel.html")
    page = (tmp_path / "panel.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;3" in page and "<b>3" not in page and f"{panel.index[400]:%F}" in page


def test_the_volatility_figure_draws_the_path(moving_fit):
    path = moving_fit.volatility_path()["mean"].to_numpy()
    assert any(
        np.array_equal(line.get_ydata(), path) for line in moving_fit.plot_volatility().lines
    )
    assert len(moving_fit.plot_trace().axes) >= 11


def test_the_report_speaks_of_leverage_and_kicks(moving_fit, tmp_path):
    moving_fit.report(tmp_path / "report.html")
    page = re.sub(r"base64,[^\"]*", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    findings = page[: page.index("<figure")].lower()
    assert (
        "leverage" in findings and "down jump" in findings and "nan" not in re.findall(r"\w+", page)
    )
