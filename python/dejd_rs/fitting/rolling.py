"""One-step forecasts from a model that is fitted again and again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from .._text import count_of, place
from .._types import Floats
from ..analysis import forecast
from ..inputs.series import Returns
from ..models import MODELS
from ..records.job import Job, Request
from ..records.posterior import FitRecord
from .job import Task, prepare, run
from .later import factors_ahead

#: Windows prepared at a time, which bounds the working memory.
_BATCH = 32
#: The draws behind each forecast, where each needs a filter of its own.
_DRAWS = 64

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Span:
    """The returns behind a fit, and those that it forecasts."""

    fitted: slice
    ahead: slice


class Roller:
    """Refits one model, and remembers the warnings of its fits."""

    def __init__(self, returns: Returns, request: Request, given: Floats | None) -> None:
        self.returns, self.request, self.given = returns, request, given
        self.last: FitRecord | None = None
        self.troubles: dict[tuple[type[Warning], str], list[tuple[int, Warning]]] = {}

    def members(
        self, spans: Sequence[Span], weight: float, tick: Callable[[int], None]
    ) -> forecast.Members:
        """Its part in the forecast of each span."""
        jobs = [
            self._checked(job, span)
            for job, span in zip(
                prepare([self._task(span) for span in spans], self.request), spans, strict=True
            )
        ]
        fits: list[FitRecord] = []
        # A model that starts from its last fit takes its windows in turn.
        size = 1 if MODELS[self.request.model].starts_warm else len(jobs)
        for first in range(0, len(jobs), size):
            chosen: list[Job] = [
                replace(job, earlier=self.last) for job in jobs[first : first + size]
            ]
            found = run(chosen, self.request.threads, None, whole=False)
            fits += [
                self._checked(fit, span) for fit, span in zip(found, spans[first:], strict=False)
            ]
            self.last = fits[-1]
            tick(len(chosen))
        return [self._member(fit, span, weight) for fit, span in zip(fits, spans, strict=True)]

    def _task(self, span: Span) -> Task:
        seed = (self.request.settings.seed + span.ahead.start * 0x9E3779B97F4A7C15) % 2**64
        given = (
            None
            if self.given is None
            else (self.given[span.fitted], float(self.given[span.ahead.start]))
        )
        return Task(self.returns.part(span.fitted), seed, given)

    def _member(self, fit: FitRecord, span: Span, weight: float) -> forecast.Member:
        for note in fit.warnings:
            self.troubles.setdefault((type(note), str(note)[:14]), []).append(
                (span.ahead.start, note)
            )
        factors = factors_ahead(
            fit, self.returns.index[: span.ahead.stop], span.ahead.stop - span.ahead.start
        )
        if self.given is not None:
            factors = factors * self.given[span.ahead] / self.given[span.ahead.start]
        return forecast.member(weight, fit, _DRAWS, factors)

    def _checked(self, outcome: Outcome | Exception, span: Span) -> Outcome:
        return _located(outcome, self.returns.index, span)

    def notes(self) -> list[Warning]:
        return [
            category(
                f"in {count_of(len(found), 'window')}, first before the return "
                f"{place(self.returns.index, found[0][0])}: {found[0][1]}"
            )
            for (category, _), found in self.troubles.items()
        ]


def _located(outcome: Outcome | Exception, index: pd.Index, span: Span) -> Outcome:
    if isinstance(outcome, Exception):
        raise type(outcome)(
            f"in the window before the return {place(index, span.ahead.start)}: {outcome}"
        ) from None
    return outcome


def roll(
    rollers: Sequence[Roller],
    weights: Floats,
    spans: Sequence[Span],
    level: float,
    tail: str,
    update: Callable[[float], None],
) -> pd.DataFrame:
    """A row of `forecast.OUTCOMES` for every return ahead, under the mixture of the models."""
    returns, threads, tables, done = rollers[0].returns, rollers[0].request.threads, [], 0

    def tick(windows: int) -> None:
        nonlocal done
        done += windows
        update(done / (len(spans) * len(rollers)))

    for first in range(0, len(spans), _BATCH):
        batch = spans[first : first + _BATCH]
        parts = [
            roller.members(batch, weight, tick)
            for roller, weight in zip(rollers, weights, strict=True)
        ]
        jobs = [
            (members, np.ascontiguousarray(returns.spread[span.ahead]))
            for span, *members in zip(batch, *parts, strict=True)
        ]
        found = forecast.outcomes(jobs, level, tail, returns.dt, threads)
        tables += [
            _located(table, returns.index, span) for table, span in zip(found, batch, strict=True)
        ]
    return pd.concat(tables, ignore_index=True)
