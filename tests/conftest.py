import os

import pytest
from hypothesis import HealthCheck, settings

import dejd_rs as dejd
from support import MOVING, returns

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fit():
    return dejd.sample(returns(), iters=2000, seed=1)


@pytest.fixture(scope="session")
def moving_fit():
    return dejd.sample(returns(600, volatility=MOVING), volatility="stochastic", seed=1)
