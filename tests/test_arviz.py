"""Export to ArviZ, 0.x or 1.x."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import dejd_rs as dejd
from support import NAMES, quiet_sample, returns, scipy_parts


@pytest.fixture(scope="module")
def zoned():
    x = returns(200).tz_localize("America/New_York")
    return dejd.sample(x, iters=1000, seed=1, volatility=np.linspace(1, 2, 200))


def test_summary_loo_and_netcdf(zoned, tmp_path):
    data = zoned.to_arviz(log_likelihood=True, posterior_predictive=True)
    table = az.summary(data, var_names=NAMES, round_to="none")
    np.testing.assert_allclose(
        table["ess_bulk"].astype(float), zoned.summary().loc[NAMES, "ess_bulk"]
    )
    loo = az.loo(data)
    assert 0 < (loo.p_loo if az.__version__.startswith("0.") else loo.p) < 6
    assert float(data.sample_stats["accepted"].mean()) == pytest.approx(
        zoned.acceptance_rate, abs=0.03
    )

    data.to_netcdf(str(tmp_path / "fit.nc"))
    loaded = az.from_netcdf(str(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(
        loaded.observed_data["time"], zoned.returns.index.tz_convert(None)
    )
    np.testing.assert_array_equal(loaded.posterior["lam"], zoned.draws["lam"])
    assert loaded.observed_data.attrs["time_zone"] == "America/New_York"


def test_pointwise_groups_are_in_the_users_units(zoned):
    data, scales = (
        zoned.to_arviz(log_likelihood=True, posterior_predictive=True, thin=10),
        zoned.volatility.scales,
    )
    draws = {name: zoned.draws[name][:, ::10, None] for name in NAMES}
    density = scipy_parts(zoned.returns.to_numpy() / scales, draws).sum(0) / scales
    np.testing.assert_allclose(data.log_likelihood["x"], np.log(density), atol=1e-9)
    levels = scipy_parts(data.posterior_predictive["x"].to_numpy() / scales, draws, "cdf").sum(0)
    assert stats.kstest(levels.ravel(), "uniform").pvalue > 1e-4


def test_a_table_too_large_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="thin=2"):
        quiet_sample(returns(10_000), seed=1).to_arviz(log_likelihood=True)
