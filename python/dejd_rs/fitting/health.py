"""Warnings about a finished fit."""

import math

import numpy as np

from .. import _lib
from ..errors import ConvergenceWarning, ModelWarning
from ..params import NAMES
from ..results.fit import Fit
from ..results.summary import COLUMNS

_MAX_R_HAT = 1.01
_MIN_ESS_PER_CHAIN = 100
#: Below these acceptance rates a chain counts as stuck. Proposition 2.1 needs a high one: its
#: proposal misses the upper tail of L, where all chains then agree on too low an intensity.
MIN_ACCEPTANCE = {"collapsed": 0.02, "mh": 0.35}
_MAX_JUMP_SHARE = 0.1
_CLEAR_CLUSTERING = 4.0
_TRY_GARCH = "if volatility changes over time, use volatility='garch'"


def convergence(fit: Fit) -> list[Warning]:
    settings, notes = fit.settings, list[Warning]()
    lowest = min(fit.stats.acceptance)
    if settings.l_update == "mh" and lowest < MIN_ACCEPTANCE["mh"]:
        notes.append(
            ConvergenceWarning(
                f"a chain is stuck: l_update='mh' accepted only {lowest:.1%} of its proposals, so "
                "lam is unreliable whatever R-hat says; use l_update='auto'"
            )
        )
    if settings.method == "collapsed" and lowest < MIN_ACCEPTANCE["collapsed"]:
        notes.append(
            ConvergenceWarning(
                f"a chain is stuck: it accepted only {lowest:.1%} of its proposals; "
                "check the result with method='gibbs', or use a tighter prior"
            )
        )
    if fit.stats.fallback_share > 0.01:
        notes.append(
            ConvergenceWarning(
                f"l_update='rejection' failed in {fit.stats.fallback_share:.0%} of sweeps, where "
                "the exact update stood in; the posterior is right, but l_update='auto' is quicker"
            )
        )

    r_hat = fit._summaries[:, COLUMNS.index("r_hat")]
    ess = fit._summaries[:, [COLUMNS.index("ess_bulk"), COLUMNS.index("ess_tail")]].min(axis=1)
    needed = _MIN_ESS_PER_CHAIN * min(settings.chains, 4)
    faults = []
    if r_hat.max() > _MAX_R_HAT:
        faults.append(
            f"R-hat is {r_hat.max():.3f} for {NAMES[r_hat.argmax()]} (want below {_MAX_R_HAT})"
        )
    if ess.min() < needed:
        faults.append(f"ESS is {ess.min():.0f} for {NAMES[ess.argmin()]} (want at least {needed})")
    if faults:
        other = ", or use method='collapsed'" if settings.method == "gibbs" else ""
        notes.append(
            ConvergenceWarning(
                f"{' and '.join(faults)}; raise iters from {settings.iters:,}{other}"
            )
        )
    return notes


def suitability(fit: Fit, robust_sd: float) -> list[Warning]:
    """`robust_sd` is that of the returns as they were fitted."""
    notes: list[Warning] = []
    step_sd = fit._summaries[NAMES.index("sigma"), 0] * math.sqrt(fit.dt)
    if step_sd < 0.25 * robust_sd:
        notes.append(
            ModelWarning(
                f"sigma has collapsed to {step_sd / robust_sd:.1%} of the returns' own spread, and "
                "jumps stand in for ordinary moves; zero or tied returns do this: drop them, or "
                "use a lower frequency"
            )
        )
    elif step_sd > 1.5 * robust_sd and step_sd > 1.5 * (
        sd := fit.volatility.standardise(fit._values).std()
    ):
        notes.append(
            ModelWarning(
                f"the prior holds sigma at {step_sd / sd:.1f} times the returns' own volatility, "
                "which hides jumps; use prior='auto', or check the prior's units"
            )
        )

    constant = fit.volatility.kind == "constant"
    flagged = np.flatnonzero(fit._jumps[0] + fit._jumps[1] > 0.5)
    count = len(fit._values)
    if len(flagged) > max(_MAX_JUMP_SHARE * count, 5):
        remedy = _TRY_GARCH if constant else "use a prior under which they are"
        notes.append(
            ModelWarning(
                f"jumps are not rare: {len(flagged):,} of {count:,} returns are flagged; {remedy}"
            )
        )
    elif constant and len(flagged) >= 8:
        gap, expected, statistic, _ = _lib.clustering(
            flagged[:5000].tolist(), count if len(flagged) <= 5000 else int(flagged[5000]), 100
        )
        if statistic > _CLEAR_CLUSTERING:
            notes.append(
                ModelWarning(
                    f"the jumps cluster in time: their typical gap is {gap:.1f} steps, against "
                    f"{expected:.1f} at random; {_TRY_GARCH}"
                )
            )
    return notes
