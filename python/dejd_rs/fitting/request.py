"""The arguments of a fit, checked once."""

from collections.abc import Mapping, Sequence

from .. import _lib
from ..inputs.arguments import choice, real, seed_or_fresh, thread_count, whole
from ..inputs.frequency import DAILY
from ..models import BY_KIND, KINDS
from ..records.frozen import FrozenMap
from ..records.job import Request
from ..records.params import Params
from ..records.prior import Prior, VolatilityPrior, check_choice
from ..records.settings import Settings

SEASONALITIES = ("auto", "none")


def kind_of(volatility: object) -> str:
    return choice("volatility", volatility, KINDS) if isinstance(volatility, str) else "given"


def request(
    kind: str,
    prior: Prior | str,
    iters: int | None,
    *,
    seed: int | None,
    dt: float | None,
    seasonality: str,
    max_jumps: int,
    volatility_prior: VolatilityPrior | None,
    fixed: Mapping[str, float] | None,
    threads: int | None,
    burn: int | None = None,
    thin: int = 1,
    chains: int = 4,
    method: str = "collapsed",
    l_update: str = "auto",
    init: Params | Sequence[Params] | None = None,
) -> Request:
    model = BY_KIND[kind]
    settings = Settings(
        model.iters if iters is None else iters,
        model.burn if burn is None else burn,
        thin,
        chains,
        seed_or_fresh(seed),
        DAILY if dt is None else dt,
        method,
        l_update,
        init,
    )
    if not isinstance(volatility_prior, VolatilityPrior | None):
        raise TypeError(
            "volatility_prior must be a dejd_rs.VolatilityPrior, got "
            f"{type(volatility_prior).__name__}"
        )
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"fixed must map names to values, such as {{'lam': 0}}, got {fixed!r}")
    return model.check(
        Request(
            model.name,
            kind,
            check_choice(prior),
            settings,
            choice("seasonality", seasonality, SEASONALITIES) == "auto",
            whole("max_jumps", max_jumps, 1, _lib.MAX_JUMPS),
            volatility_prior,
            FrozenMap(
                {name: real(f"fixed[{name!r}]", value) for name, value in (fixed or {}).items()}
            ),
            thread_count(threads),
        )
    )
