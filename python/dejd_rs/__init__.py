"""Find and measure jumps in asset prices with the Bayesian double-exponential jump-diffusion.

>>> import dejd_rs as dejd
>>> fit = dejd.sample(dejd.read_returns("prices.csv"))
>>> fit.summary(), fit.jumps(), fit.value_at_risk(0.99)
"""

import importlib
from typing import TYPE_CHECKING

from . import _lib
from .errors import ConvergenceWarning, DataError, DataWarning, ModelWarning

# These load when first used, which keeps the import quick.
if TYPE_CHECKING:
    from .distributions import cdf, gamma_gamma, logpdf, ppf, sf, simulate, truncated_normal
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
else:
    _HOMES = {
        ".distributions": "cdf gamma_gamma logpdf ppf sf simulate truncated_normal",
        ".files.reader": "Panel read_panel read_returns",
        ".files.storage": "load",
        ".finance.backtest": "Backtest backtest",
        ".finance.options": "option_greeks option_price",
        ".finance.risk": "Estimate",
        ".fitting.many": "Fits sample_many",
        ".fitting.sample": "sample",
        ".fitting.settings": "Settings",
        ".params": "Params",
        ".prior": "Prior",
        ".results.comparison": "Pool compare pool",
        ".results.fit": "Evidence Fit",
        ".results.jumps": "Clustering Thresholds",
        ".results.posterior": "Posterior",
    }

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(module, __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})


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
