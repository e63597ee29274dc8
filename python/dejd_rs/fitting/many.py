"""Fitting a universe of series, on this machine or through an executor."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._progress import progress_bar
from .._text import listing, quote
from ..errors import DataError, emit
from ..inputs.arguments import choice, seed_or_fresh, thread_count
from ..inputs.frequency import DAILY
from ..params import Params
from ..prior import Prior, check_choice
from ..results.fit import Fit
from ..results.summary import OVERVIEW_COLUMNS, overview
from .job import Job, prepare, run
from .settings import Settings

#: The most draws kept over all series: 9.6 GB of them.
MAX_TOTAL_DRAWS = 200_000_000
#: Series prepared at a time, which bounds the working memory.
_BATCH = 128

Outcomes = dict[Hashable, Fit | Exception]


class Fits(Mapping[Hashable, Fit]):
    """The fits by name, in the input's order.

    Attributes:
        errors: The exception of each series that could not be fitted.
        seed: The seed that repeats them all.
    """

    def __init__(self, outcomes: Outcomes, seed: int) -> None:
        self._fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
        self.errors = {
            name: error for name, error in outcomes.items() if isinstance(error, Exception)
        }
        self.seed = seed

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self.errors:
            raise KeyError(f"{name!r} was not fitted: {self.errors[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        failed = (
            f", {len(self.errors)} failed ({listing(self.errors, 5)}: see .errors)"
            if self.errors
            else ""
        )
        return f"<Fits: {len(self)} series{failed}>"

    def summary(self) -> pd.DataFrame:
        """A row per fitted series: posterior means, jump counts and the worst diagnostics."""
        names = pd.Index(list(self), name="series", tupleize_cols=False)
        return pd.DataFrame(
            [overview(fit) for fit in self.values()], index=names, columns=OVERVIEW_COLUMNS
        )


@dataclass(frozen=True)
class _Task:
    name: Hashable
    series: object
    prior: Prior | str
    settings: Settings
    dt: float | None
    volatility: object

    def prepare(self) -> Job | Exception:
        try:
            job = prepare(self.series, self.prior, self.settings, self.dt, self.volatility)
        except ValueError as error:
            # The traceback would keep the series' working copies alive.
            return error.with_traceback(None)
        return replace(job, returns=replace(job.returns, name=self.name))


def sample_many(
    data: Any,
    prior: Prior | str = "auto",
    iters: int = 10_000,
    *,
    executor: Any = None,
    burn: int | None = None,
    thin: int = 1,
    chains: int = 4,
    seed: int | None = None,
    dt: float | None = None,
    method: str = "collapsed",
    l_update: str = "auto",
    volatility: object = "constant",
    init: Params | Sequence[Params] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fits:
    """Fit every column of a frame, or every series of a mapping.

    A series' result depends on its values, its name and `seed`, and on nothing else. One that
    cannot be fitted lands in `.errors`. The arguments are those of `sample`, except:

    Args:
        data: Log returns. Series may start and end on different dates.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. None uses local threads.
        volatility: "constant", "garch", or a frame or mapping with a series for each name.
        threads: With an executor, the threads of each task; the default is then 1.
    """
    settings = Settings(
        iters,
        burn,
        thin,
        chains,
        seed_or_fresh(seed),
        DAILY if dt is None else dt,
        method,
        l_update,
        init,
    )
    prior, threads, series = check_choice(prior), thread_count(threads), _by_name(data, "data")
    if (total := len(series) * settings.chains * settings.iters) > MAX_TOTAL_DRAWS:
        raise ValueError(
            f"series × chains × iters must be at most {MAX_TOTAL_DRAWS:,}, got {total:,}; lower "
            "iters"
        )
    if isinstance(volatility, str):
        scales: Mapping[Hashable, object] = dict.fromkeys(
            series, choice("volatility", volatility, ("constant", "garch"))
        )
    else:
        scales = _by_name(volatility, "volatility")
    tasks = [
        _Task(
            name,
            values,
            prior,
            replace(settings, seed=_seed_of(name, settings.seed)),
            dt,
            scales.get(name),
        )
        for name, values in series.items()
    ]
    with progress_bar(f"fitting {len(tasks)} series", progress) as update:
        if executor is None:
            outcomes = _run_here(tasks, threads, update)
        else:
            outcomes = _run_on(executor, tasks, threads or 1, update)
    fits = Fits({name: outcomes[name] for name in series}, settings.seed)
    emit(_digest(fits))
    return fits


def _by_name(data: Any, argument: str) -> Mapping[Hashable, object]:
    if isinstance(data, Mapping):
        series = data
    elif hasattr(data, "columns"):
        names = pd.Index(list(data.columns), tupleize_cols=False)
        if not names.is_unique:
            raise DataError(
                f"{argument} has two columns named {quote(names[names.duplicated()][0])}; rename "
                "one"
            )
        series = {name: data[name] for name in data.columns}
    else:
        raise TypeError(
            f"{argument} must be a frame or a mapping of name to series, got {type(data).__name__}"
        )
    if not series:
        raise DataError(f"{argument} holds no series")
    return series


def _seed_of(name: Hashable, seed: int) -> int:
    import hashlib

    digest = hashlib.blake2b(f"{seed}:{name}".encode(errors="surrogatepass"), digest_size=6)
    return int.from_bytes(digest.digest())


def _run_here(
    tasks: Sequence[_Task], threads: int | None, update: Callable[[float], None] | None = None
) -> Outcomes:
    outcomes: Outcomes = {}

    def report(share: float) -> None:
        if update is not None:
            update((len(outcomes) + share * len(jobs)) / len(tasks))

    for first in range(0, len(tasks), _BATCH):
        jobs: dict[Hashable, Job] = {}
        for task in tasks[first : first + _BATCH]:
            if isinstance(job := task.prepare(), Job):
                jobs[task.name] = job
            else:
                outcomes[task.name] = job
            report(0.0)
        outcomes.update(zip(jobs, run(list(jobs.values()), threads, report), strict=True))
    return outcomes


def _run_on(
    executor: Any, tasks: Sequence[_Task], threads: int, update: Callable[[float], None]
) -> Outcomes:
    from concurrent.futures import as_completed

    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a Dask Client or an Executor, got {type(executor).__name__}"
        )
    outcomes: Outcomes = {}
    futures = {}
    try:
        for task in tasks:
            futures[executor.submit(_run_one, task, threads)] = task.name
        for future in as_completed(futures):
            try:
                outcomes[futures[future]] = future.result()
            except ImportError:
                raise
            except Exception as error:
                # A worker that is lost for good costs its own series only.
                outcomes[futures[future]] = error
            update(len(outcomes) / len(tasks))
    finally:
        for future in futures:
            future.cancel()
    return outcomes


def _run_one(task: _Task, threads: int) -> Fit | Exception:
    (outcome,) = _run_here([task], threads).values()
    return outcome


def _digest(fits: Fits) -> list[Warning]:
    """One warning of each class, where there could be hundreds."""
    found: dict[type[Warning], dict[Hashable, Warning]] = {}
    for name, fit in fits.items():
        for note in fit.warnings:
            found.setdefault(type(note), {}).setdefault(name, note)
    digest = []
    for category, notes in found.items():
        (name, note), *rest = notes.items()
        others = (
            f" (see also the .warnings of {listing((name for name, _ in rest), 5)})" if rest else ""
        )
        digest.append(category(f"{quote(name)}: {note}{others}"))
    return digest
