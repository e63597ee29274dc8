"""Out-of-sample tests of one-step value at risk and expected shortfall."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from .. import _lib
from .._progress import progress_bar
from .._text import count_of, place, text_table
from .._types import Floats
from ..errors import ConvergenceWarning, DataError, ModelWarning, emit
from ..fitting.health import MIN_ACCEPTANCE
from ..fitting.job import robust_sd
from ..fitting.settings import Settings
from ..fitting.volatility import aligned, fit_garch
from ..inputs.arguments import choice, probability, seed_or_fresh, thread_count, whole
from ..inputs.frequency import infer_dt
from ..inputs.series import MIN_RETURNS, Returns, clean
from ..prior import Prior, check_choice, hyperparameters, resolve
from ..results.posterior import plots
from .risk import TAILS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Windows prepared at a time, which bounds the working memory.
_BATCH = 32
_SCORES = [
    "kupiec_p",
    "independence_p",
    "christoffersen_p",
    "traffic_light",
    "quantile_loss",
    "es_score",
]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """One-step forecasts and what followed. Losses are positive log returns.

    Attributes:
        forecasts: On the dates forecast: `var`, `es`, the `return`, and whether it was a `hit`.
        baselines: The same for "gaussian" and "historical" forecasts from the same windows.
        level: The level of the forecasts.
        tail: "lower" or "upper".
        seed: The seed that repeats them.
    """

    forecasts: pd.DataFrame
    baselines: Mapping[str, pd.DataFrame]
    level: float
    tail: str
    seed: int

    def summary(self, others: Mapping[str, pd.DataFrame] | None = None) -> pd.DataFrame:
        """A row of tests and scores for the model and for each baseline.

        Args:
            others: More forecasts to score, each with `var` and `es` on the same dates.
        """
        outcomes = self.forecasts["return"].to_numpy() * (1 if self.tail == "lower" else -1)
        rows = {}
        for name, table in {"dejd": self.forecasts, **self.baselines, **(others or {})}.items():
            if not table.index.equals(self.forecasts.index):
                table = table.reindex(self.forecasts.index)
            risks = table[["var", "es"]].to_numpy(dtype=np.float64)
            if (missing := np.flatnonzero(~np.isfinite(risks).all(axis=1))).size:
                raise DataError(f"{name!r} has no forecast {place(table.index, missing[0])}")
            hits, *scores = _lib.score(outcomes, risks[:, 0], risks[:, 1], self.level)
            rows[name] = [len(outcomes), hits, hits / len(outcomes), *scores]
        summary = pd.DataFrame.from_dict(
            rows, orient="index", columns=["n", "hits", "hit_rate", *_SCORES]
        )
        return summary.rename_axis("model")

    def plot(self, ax: Axes | None = None) -> Axes:
        """The returns against the value at risk, with the hits marked."""
        return cast("Axes", plots("finance").backtest(self, ax))

    def __repr__(self) -> str:
        return (
            f"Backtest of the {100 * self.level:g}% VaR, {self.tail} tail, seed {self.seed}\n"
            f"{text_table(self.summary())}\n"
            "The traffic light counts only the last 250 forecasts, as the Basel rules do."
        )


def backtest(
    x: object,
    *,
    window: int = 1000,
    refit: int = 20,
    level: float = 0.99,
    volatility: object = "constant",
    seed: int | None = None,
    expanding: bool = False,
    tail: str = "lower",
    prior: Prior | str = "auto",
    iters: int = 2000,
    dt: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Forecast each return's risk from earlier returns only, and score the forecasts.

    Args:
        x: Log returns.
        window: The returns behind each fit. Forecasts start after the first window.
        refit: Steps between fits. GARCH volatility is still updated at every step.
        level: The level of the value at risk.
        volatility: "constant", "garch", or your own series, each value known before its return.
        expanding: Fit all earlier returns, not only the last `window`.
        tail: "lower" for a long position, "upper" for a short one.
        iters: Draws per fit, from one chain.

    The other arguments are those of `sample`.
    """
    window, refit = whole("window", window, MIN_RETURNS), whole("refit", refit)
    level, prior, threads = probability("level", level), check_choice(prior), thread_count(threads)
    sign = 1 if choice("tail", tail, TAILS) == "lower" else -1
    returns = clean(x, dt)
    count = len(returns.values)
    if count <= window:
        raise DataError(
            f"x has {count:,} returns, which leaves none to forecast after window={window:,}; "
            "lower window"
        )
    if isinstance(volatility, str):
        given = (
            None
            if choice("volatility", volatility, ("constant", "garch")) == "garch"
            else np.ones(count)
        )
    else:
        given = aligned(returns, volatility)[0]
    step = infer_dt(returns.index[:window]) if dt is None else returns.dt
    settings = Settings(iters, None, 1, 1, seed_or_fresh(seed), step, "collapsed", "auto", None)
    emit(returns.notes)

    spans = [
        _Span(
            slice(0 if expanding else start - window, start),
            slice(start, min(start + refit, count)),
        )
        for start in range(window, count, refit)
    ]
    runner = _Runner(returns, given, sign, prior, settings, level, threads)
    risks = []
    with progress_bar("backtest", progress) as update:
        for first in range(0, len(spans), _BATCH):
            risks += runner.forecast(spans[first : first + _BATCH])
            update(len(risks) / len(spans))
    emit(runner.notes())

    def table(blocks: list[Floats]) -> pd.DataFrame:
        at_risk, shortfall = np.concatenate(blocks).T
        outcome = returns.values[window:]
        columns = {
            "var": at_risk,
            "es": shortfall,
            "return": outcome,
            "hit": -sign * outcome > at_risk,
        }
        return pd.DataFrame(columns, index=returns.index[window:])

    losses = -sign * returns.values
    baselines = {
        name: table(
            [
                np.tile(rule(losses[span.fitted], level), (len(losses[span.ahead]), 1))
                for span in spans
            ]
        )
        for name, rule in (("gaussian", _gaussian), ("historical", _historical))
    }
    return Backtest(table(risks), baselines, level, tail, settings.seed)


@dataclass(frozen=True)
class _Span:
    fitted: slice
    ahead: slice


class _Runner:
    """Refits the model, and remembers the fits that were in doubt."""

    def __init__(
        self,
        returns: Returns,
        given: Floats | None,
        sign: int,
        prior: Prior | str,
        settings: Settings,
        level: float,
        threads: int | None,
    ) -> None:
        self.returns, self.given, self.sign, self.prior = returns, given, sign, prior
        self.settings, self.level, self.threads = settings, level, threads
        self.stuck: list[int] = []
        self.garch_failed: list[int] = []

    def forecast(self, spans: list[_Span]) -> list[Floats]:
        """For each span, the VaR and ES of every step ahead."""
        jobs, scales = [], []
        for span in spans:
            try:
                values, ahead = self._standardise(span)
                prior = resolve(self.prior, robust_sd(values), self.settings.dt)
            except DataError as error:
                raise self._located(error, span) from None
            seed = (self.settings.seed + span.ahead.start * 0x9E3779B97F4A7C15) % 2**64
            jobs.append((values, hyperparameters(prior), replace(self.settings, seed=seed)))
            scales.append(ahead)
        blocks = []
        tail = "lower" if self.sign > 0 else "upper"
        for span, ahead, outcome in zip(
            spans, scales, _lib.forecast_many(jobs, self.level, tail, self.threads), strict=True
        ):
            if isinstance(outcome, Exception):
                raise self._located(outcome, span)
            if outcome[2] < MIN_ACCEPTANCE["collapsed"]:
                self.stuck.append(span.ahead.start)
            blocks.append(np.outer(ahead, outcome[:2]))
        return blocks

    def _standardise(self, span: _Span) -> tuple[Floats, Floats]:
        """The window's returns over their scales, and the scales of the steps ahead."""
        values = self.returns.values
        if self.given is not None:
            reference = np.sqrt(np.mean(self.given[span.fitted] ** 2))
            return values[span.fitted] * reference / self.given[span.fitted], self.given[
                span.ahead
            ] / reference
        notes: list[Warning] = []
        model = fit_garch(values[span.fitted], notes)
        self.garch_failed += [span.ahead.start] * len(notes)
        return model.standardise(values[span.fitted]), model.outlook.filter(values[span.ahead])[0]

    def _located(self, error: Exception, span: _Span) -> Exception:
        return type(error)(
            f"in the window before the return {place(self.returns.index, span.ahead.start)}: "
            f"{error}"
        )

    def notes(self) -> list[Warning]:
        troubles = [
            (ConvergenceWarning, self.stuck, "the sampler was stuck", "use a tighter prior"),
            (
                ModelWarning,
                self.garch_failed,
                "the GARCH fit did not converge",
                "use a longer window",
            ),
        ]
        return [
            category(
                f"{fault} in {count_of(len(starts), 'window')}, first "
                f"{place(self.returns.index, starts[0])}; {remedy}"
            )
            for category, starts, fault, remedy in troubles
            if starts
        ]


def _gaussian(losses: Floats, level: float) -> tuple[float, float]:
    from statistics import NormalDist

    z, mean, sd = NormalDist().inv_cdf(level), float(losses.mean()), float(losses.std(ddof=1))
    return mean + sd * z, mean + sd * NormalDist().pdf(z) / (1 - level)


def _historical(losses: Floats, level: float) -> tuple[float, float]:
    at_risk = float(np.quantile(losses, level))
    return at_risk, float(losses[losses >= at_risk].mean())
