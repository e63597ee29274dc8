"""Weighing fits of the same data against each other."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _lib
from .._text import listing, place, quote
from .._types import Floats
from ..errors import DataError
from ..inputs.arguments import positive
from .fit import Fit
from .posterior import Posterior
from .summary import jump_counts

Candidates = Mapping[Hashable, Fit] | Iterable[Fit]


@dataclass(frozen=True, eq=False, repr=False)
class Pool(Posterior):
    """The model average of several fits. It answers the same questions as a `Fit`.

    Attributes:
        weights: The posterior probability of each fit.
    """

    weights: "pd.Series[float]"
    _fits: Mapping[Hashable, Fit]

    def jump_sensitivity(self, threshold: float = 0.5) -> pd.DataFrame:
        """How far the jump dates depend on the prior.

        A row for each return that any fit flags: `p_jump` under each fit, the `pooled`
        probability, the `spread` between the fits, and whether all of them `agree`.
        """
        chances = _jump_chances(self._fits)
        flagged = chances > threshold
        table = pd.DataFrame(chances.T, index=self._index, columns=self.weights.index)
        table = table.assign(
            pooled=self._jumps[0] + self._jumps[1],
            spread=np.ptp(chances, axis=0),
            agree=np.asarray(flagged.all(axis=0)),
        )
        return table.iloc[np.flatnonzero(flagged.any(axis=0))]

    def _method_line(self) -> str:
        return "average of " + ", ".join(
            f"{quote(name)} ({weight:.1%})" for name, weight in self.weights.items()
        )


def compare(fits: Candidates, prior_weights: Iterable[float] | None = None) -> pd.DataFrame:
    """Posterior model probabilities of fits of the same returns.

    Args:
        fits: A mapping of name to `Fit`, or a list, whose fits are named after their priors.
        prior_weights: The prior probability of each fit, up to a factor. None makes them equal.

    Returns:
        A row per fit: `log_evidence`, its `error`, `log_bayes_factor` against no jumps, the
        posterior `probability`, the numbers of `jumps_down` and `jumps_up`, and how many of those
        dates are `disputed` by another fit.
    """
    named = _named(fits)
    weights = (
        np.ones(len(named))
        if prior_weights is None
        else np.array([positive("prior_weights", w) for w in prior_weights])
    )
    if len(weights) != len(named):
        raise ValueError(f"prior_weights has {len(weights)} values for {len(named)} fits")
    evidence = [fit.log_evidence() for fit in named.values()]
    scores = np.array([item.value for item in evidence]) + np.log(weights)
    odds = np.exp(scores - scores.max())
    flagged = _jump_chances(named) > 0.5
    down, up = zip(*map(jump_counts, named.values()), strict=True)
    columns = {
        "log_evidence": [item.value for item in evidence],
        "error": [item.error for item in evidence],
        "log_bayes_factor": [item.log_bayes_factor for item in evidence],
        "probability": odds / odds.sum(),
        "jumps_down": down,
        "jumps_up": up,
        "disputed": (flagged & ~flagged.all(axis=0)).sum(axis=1),
    }
    return pd.DataFrame(columns, index=pd.Index(list(named), name="model", tupleize_cols=False))


def pool(fits: Candidates, prior_weights: Iterable[float] | None = None) -> Pool:
    """The average of fits of the same returns, each weighted by its probability in `compare`."""
    named = _named(fits)
    members = list(named.values())
    first = members[0]
    for name, fit in named.items():
        ones = np.ones(len(fit._values))
        same_scales = np.array_equal(
            fit.volatility.standardise(ones), first.volatility.standardise(ones)
        )
        if (
            fit.dt != first.dt
            or not same_scales
            or fit.volatility.outlook != first.volatility.outlook
        ):
            raise ValueError(
                f"{quote(name)} differs from the first fit in dt or volatility, so their "
                "parameters mean "
                "different things; compare can weigh such fits, but pool cannot average them"
            )
    weights = compare(named, prior_weights)["probability"]
    shares = weights.to_numpy()

    # Each draw comes from one fit, in the same place of its chains, so the diagnostics keep
    # their meaning. Every fit gets its share of the places exactly.
    chains, iters = (min(fit._draws.shape[axis] for fit in members) for axis in (1, 2))
    ladder = (np.arange(chains * iters) + 0.5) / (chains * iters)
    source = np.random.default_rng(first.seed).permutation(
        np.searchsorted(np.cumsum(shares)[:-1], ladder)
    )
    draws = np.empty((6, chains, iters))
    for number, fit in enumerate(members):
        np.copyto(
            draws, fit._draws[:, :chains, :iters], where=source.reshape(chains, iters) == number
        )
    down, up, size = (shares @ np.array([fit._jumps[part] for fit in members]) for part in range(3))
    return Pool(
        _values=first._values,
        _index=first._index,
        _draws=draws,
        _summaries=np.array(_lib.summarise(list(draws.reshape(6, -1)), chains)),
        _jumps=(down, up, size),
        name=first.name,
        dt=first.dt,
        seed=first.seed,
        volatility=first.volatility,
        warnings=members[int(shares.argmax())].warnings,
        weights=weights,
        _fits=named,
    )


def _jump_chances(fits: Mapping[Hashable, Fit]) -> Floats:
    return np.array([fit._jumps[0] + fit._jumps[1] for fit in fits.values()])


def _named(fits: Candidates) -> dict[Hashable, Fit]:
    """Checks that all are fits, and of the same returns."""
    if not isinstance(fits, Iterable):
        raise TypeError(f"fits must be a list or a mapping of Fit, got {type(fits).__name__}")
    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if strangers := [type(fit).__name__ for fit in members if not isinstance(fit, Fit)]:
        raise TypeError(f"fits must all be Fit, got {listing(strangers)}")
    if not members:
        raise ValueError("fits is empty")
    names: list[Hashable] = (
        list(fits) if isinstance(fits, Mapping) else [fit.prior.name for fit in members]
    )
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    first = members[0]
    for name, fit in zip(names, members, strict=True):
        if len(fit._values) != len(first._values):
            difference = f"has {len(fit._values):,} returns, not {len(first._values):,}"
        elif (unequal := np.flatnonzero(fit._values != first._values)).size:
            difference = f"differs {place(fit._index, unequal[0])}"
        else:
            continue
        raise DataError(
            f"the fits are of different data: {quote(name)} {difference}; "
            "evidence can be compared only on the same returns"
        )
    return dict(zip(names, members, strict=True))
