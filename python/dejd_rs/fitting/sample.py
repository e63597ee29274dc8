"""The main entry point."""

from collections.abc import Sequence

from .._progress import progress_bar
from ..errors import emit
from ..inputs.arguments import seed_or_fresh, thread_count
from ..inputs.frequency import DAILY
from ..params import Params
from ..prior import Prior, check_choice
from ..results.fit import Fit
from .job import prepare, run
from .settings import Settings


def sample(
    x: object,
    prior: Prior | str = "auto",
    iters: int = 10_000,
    *,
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
) -> Fit:
    """Sample the posterior of the jump-diffusion model.

    Args:
        x: Log returns: a list, an array, a pandas or polars Series, or a one-column frame.
        prior: A `Prior`, "auto", or the paper's "I" to "IV".
        iters: Draws kept per chain.
        burn: Steps discarded first. None means 100 for "collapsed" and 2,000 for "gibbs".
        thin: Steps per kept draw.
        chains: The number of chains.
        seed: Makes the fit repeatable, on any number of threads. None picks one: see `Fit.seed`.
        dt: Years per observation. None infers it from the dates of `x`, or else takes 1/252.
        method: "collapsed" integrates the latent variables out; "gibbs" is the paper's sampler.
        l_update: For "gibbs": "auto", or the paper's "mh" or "rejection".
        volatility: "constant", "garch", or your own positive series, in any units.
        init: A starting point for all chains, or one for each. None disperses them.
        threads: Worker threads. None means one per core.
        progress: Whether to show a bar. None shows it for long work that someone is watching.

    Raises:
        DataError: `x` cannot be fitted. The message names the cause and the place.
        ValueError: Another argument is out of range.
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
    threads = thread_count(threads)
    job = prepare(x, check_choice(prior), settings, dt, volatility)
    emit(job.notes)
    with progress_bar("sampling", progress) as update:
        (fit,) = run([job], threads, update)
    if isinstance(fit, Exception):
        raise fit
    emit(fit.warnings[len(job.notes) :])
    return fit
