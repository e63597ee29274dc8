"""One series made ready for the samplers, and its result made into a `Fit`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _lib
from .._types import Floats
from ..errors import DataError
from ..inputs.series import Returns, clean
from ..prior import Prior, hyperparameters, resolve
from ..results.fit import Fit, SamplerStats
from . import health
from .settings import Settings
from .volatility import Volatility, model_volatility


@dataclass(frozen=True)
class Job:
    returns: Returns
    volatility: Volatility
    standardised: Floats
    robust_sd: float
    prior: Prior
    settings: Settings
    notes: tuple[Warning, ...]


def robust_sd(values: Floats) -> float:
    if (bulk := _lib.robust_bulk(values)) is None:
        raise DataError("the returns are constant, so there is nothing to fit")
    return bulk[1]


def prepare(
    x: object, prior: Prior | str, settings: Settings, dt: float | None, volatility: object
) -> Job:
    """`dt`, or else the dates of `x`, replaces `settings.dt`."""
    returns = clean(x, dt)
    notes = list(returns.notes)
    model = model_volatility(returns, volatility, notes)
    values = model.standardise(returns.values)
    scale = returns.scale if model.scales is None else robust_sd(values)
    return Job(
        returns,
        model,
        values,
        scale,
        resolve(prior, scale, returns.dt),
        replace(settings, dt=returns.dt),
        tuple(notes),
    )


def run(
    jobs: Sequence[Job], threads: int | None, progress: Callable[[float], None] | None
) -> list[Fit | Exception]:
    """Fits the jobs in parallel. Warnings are kept on each fit, not issued."""
    rows = [(job.standardised, hyperparameters(job.prior), job.settings) for job in jobs]
    return [
        outcome if isinstance(outcome, Exception) else _assemble(job, outcome)
        for job, outcome in zip(jobs, _lib.sample_many(rows, threads, progress), strict=True)
    ]


def _assemble(job: Job, outcome: "_lib._Run") -> Fit:
    draws, summaries, (down, up, size), stats = outcome
    if job.volatility.scales is not None:
        size *= job.volatility.scales
    fit = Fit(
        _values=job.returns.values,
        _index=job.returns.index,
        _draws=draws.reshape(6, job.settings.chains, job.settings.iters),
        _summaries=np.array(summaries),
        _jumps=(down, up, size),
        name=job.returns.name,
        dt=job.settings.dt,
        seed=job.settings.seed,
        volatility=job.volatility,
        warnings=(),
        prior=job.prior,
        settings=job.settings,
        stats=SamplerStats(tuple(stats[0]), *stats[1:]),
    )
    return replace(
        fit,
        warnings=(*job.notes, *health.convergence(fit), *health.suitability(fit, job.robust_sd)),
    )
