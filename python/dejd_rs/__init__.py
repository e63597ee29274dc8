"""Find and measure jumps in asset prices with the Bayesian double-exponential jump-diffusion.

import dejd_rs as dejd

x = dejd.read_returns("prices.csv")
fit = dejd.sample(x)
fit.summary(), fit.jumps(), fit.value_at_risk(0.99)
"""

from . import _lib
from .distributions import cdf, gamma_gamma, logpdf, ppf, sf, simulate, truncated_normal
from .errors import ConvergenceWarning, DataError, DataWarning, ModelWarning
from .files.reader import Panel, read_panel, read_returns
from .files.storage import load
from .finance.backtest import Backtest, backtest
from .finance.options import option_greeks, option_price
from .finance.risk import Estimate
from .fitting.many import Fits, sample_many
from .fitting.sample import sample
from .fitting.settings import Settings
from .params import Params
from .prior import Prior
from .results.comparison import Pool, compare, pool
from .results.fit import Evidence, Fit
from .results.jumps import Clustering, Thresholds
from .results.posterior import Posterior

__version__: str = _lib.VERSION

__all__ = [
    "Backtest",
    "Clustering",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Estimate",
    "Evidence",
    "Fit",
    "Fits",
    "ModelWarning",
    "Panel",
    "Params",
    "Pool",
    "Posterior",
    "Prior",
    "Settings",
    "Thresholds",
    "__version__",
    "backtest",
    "cdf",
    "compare",
    "gamma_gamma",
    "load",
    "logpdf",
    "option_greeks",
    "option_price",
    "pool",
    "ppf",
    "read_panel",
    "read_returns",
    "sample",
    "sample_many",
    "sf",
    "simulate",
    "truncated_normal",
]
