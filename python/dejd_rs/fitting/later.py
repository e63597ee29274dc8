"""Returns that come after a fit: matched to it, scored against it, and added to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._text import place
from .._types import Flags, Floats, Positions
from ..analysis import forecast
from ..analysis.risk import TAILS, check_level
from ..errors import DataError, ModelWarning, emit
from ..inputs.arguments import choice
from ..inputs.frequency import dates_of, universal
from ..inputs.gaps import screen
from ..inputs.given import aligned
from ..inputs.series import Returns, clean, robust_sd, time_order, to_floats
from ..records.job import Request
from ..records.posterior import FitRecord, PosteriorRecord, members_of
from .job import Task, fit_one

#: Returns agree to this share of their robust sd, since vendors round adjusted prices anew.
_AGREEMENT = 0.002


@dataclass(frozen=True)
class Joined:
    """The fitted returns and the new ones, cleaned together."""

    whole: Returns
    #: Where each of `whole` stood in the fitted returns, or beyond them.
    positions: Positions
    #: The new returns, placed as they stood in what the user gave.
    new: Returns


def join(posterior: PosteriorRecord, later: object) -> Joined:
    values, index, _ = to_floats(later, "later")
    length, order, fitted = len(values), time_order(index, []), posterior.data.index
    order = np.arange(length) if order is None else order
    values, index, is_labelled = (
        values[order],
        index[order],
        not index.equals(pd.RangeIndex(length)),
    )
    dates, fitted_dates = dates_of(index), dates_of(fitted)
    if dates is not None and fitted_dates is not None:
        if (dates.tz is None) != (fitted_dates.tz is None):
            raise DataError(
                "only one of later and the fitted returns has a time zone; give both one, or "
                "neither"
            )
        is_new = _beyond(
            posterior, values, index, pd.Index(universal(dates)), pd.Index(universal(fitted_dates))
        )
        if type(index) is not type(fitted) or index.dtype.kind != fitted.dtype.kind:
            fitted, index = fitted_dates, dates
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            index = index.tz_convert(fitted_dates.tz)
        labels = fitted.append(index[is_new]).set_names(fitted.names)
    elif (
        is_labelled
        and index.dtype.kind == fitted.dtype.kind == "i"
        and fitted.is_monotonic_increasing
        and fitted.is_unique
    ):
        is_new = _beyond(posterior, values, index, index, fitted)
        labels = fitted.append(index[is_new])
    else:
        is_new = np.arange(length) >= _overlap(posterior, values)
        follows = (
            int(fitted[-1]) + 1
            if fitted.dtype.kind == "i" and fitted_dates is None
            else len(fitted)
        )
        fresh = pd.RangeIndex(follows, follows + int(is_new.sum()))
        labels = (
            fitted
            if fitted.dtype.kind == "i" and fitted_dates is None
            else pd.RangeIndex(len(fitted))
        ).append(fresh)

    series = pd.Series(
        np.concatenate([posterior.data.values, values[is_new]]), labels, name=posterior.name
    )
    known = getattr(later, "attrs", {})
    series.attrs = {
        name: known[name] for name in ("end", "last_price", "adjusted") if name in known
    }
    whole = clean(series, posterior.dt, trusted=len(fitted))
    positions = np.arange(len(series)) if whole.positions is None else whole.positions
    first = int(np.searchsorted(positions, len(fitted)))
    stood = order[is_new][positions[first:] - len(fitted)]
    new = replace(
        whole.part(slice(first, None)),
        positions=stood,
        input_length=length,
        is_labelled=is_labelled,
    )
    if is_labelled and not new.index.equals(own := index[is_new][positions[first:] - len(fitted)]):
        new = replace(new, index=own)
    return Joined(whole, positions, new)


def _disagreement(where: str, found: float, fitted: float | None) -> DataError:
    had = "none" if fitted is None else f"{fitted:.6g}"
    return DataError(
        f"later disagrees with the fitted returns {where}: it has {found:.6g}, and the fit {had}; "
        "if the prices were revised, or are of another series, fit them afresh"
    )


def _differs(posterior: PosteriorRecord, found: Floats, fitted: Floats) -> Flags:
    return np.abs(found - fitted) > _AGREEMENT * robust_sd(posterior.data.values)


def _beyond(
    posterior: PosteriorRecord, values: Floats, index: pd.Index, keys: pd.Index, fitted: pd.Index
) -> Flags:
    """Which returns come after the fitted ones. The others must be among them."""
    is_new, found = np.asarray(keys > fitted[-1]), fitted.get_indexer(keys)
    wrong = (found >= 0) & _differs(posterior, values, posterior.data.values[found])
    # What the fit left out, such as a halt, is left out again.
    extra = (
        (found < 0) & ~is_new & np.asarray(keys >= fitted[0]) & np.isfinite(values) & (values != 0)
    )
    if extra.any():
        wrong |= extra & screen(values, index, []) & (np.roll(values, 1) != 0)
    if wrong.any():
        first = int(wrong.argmax())
        had = posterior.data.values[found[first]] if found[first] >= 0 else None
        raise _disagreement(place(index, first), values[first], had)
    return is_new


def _overlap(posterior: PosteriorRecord, values: Floats) -> int:
    """How many returns without labels repeat the end of the fitted ones."""
    fitted, present = posterior.data.values, np.flatnonzero(~np.isnan(values))
    found = values[present]
    if len(found) < 3:
        return 0
    # Three values in a row that match exactly, and are not all ties, mark a start.
    starts = np.flatnonzero(np.abs(fitted[:-2] - found[0]) < 1e-9)
    for start in (0, *starts[:1000]):
        shared = min(len(fitted) - start, len(found))
        wrong = _differs(posterior, found[:shared], fitted[start : start + shared])
        if np.count_nonzero(~wrong & (found[:shared] != 0)) >= max(
            3, 0.8 * np.count_nonzero(found[:shared])
        ):
            if wrong.any():
                first = int(wrong.argmax())
                raise _disagreement(
                    f"at position {present[first]}", found[first], fitted[start + first]
                )
            return int(present[shared - 1]) + 1
    return 0


def _own_scales(fit: FitRecord, new: Returns, volatility: object) -> tuple[Floats, float]:
    """The scales of the new returns and of the step after them, from the user's volatility."""
    if volatility is None:
        return np.full(len(new.values), fit.volatility.outlook.scale), fit.volatility.outlook.scale
    if "volatility_unit" not in fit.state:
        raise ValueError(
            "volatility applies only to a fit that was given its own, by this release or a later "
            "one"
        )
    given, coming = aligned(new, volatility)
    return given / fit.state["volatility_unit"], coming / fit.state["volatility_unit"]


def factors_ahead(fit: FitRecord, index: pd.Index, count: int) -> Floats:
    """The seasonal scales of the last `count` steps of `index`, which follow the fitted ones."""
    if fit.data.seasonality is None:
        return np.ones(count)
    if dates_of(index[:1]) is None:
        return np.resize(fit.data.coming_factors(), count)
    return fit.data.seasonality.factors(index[-count - len(fit.data.seasonality.week) - 1 :])[
        -count:
    ]


def score(
    posterior: PosteriorRecord, later: object, level: float, tail: str, volatility: object
) -> pd.DataFrame:
    level, tail, joined = check_level(level), choice("tail", tail, TAILS), join(posterior, later)
    new, known = joined.new, {str(note) for note in posterior.warnings}
    emit(
        note
        for note in joined.whole.notes
        if str(note) not in known and "of the returns" not in str(note)
    )
    table = pd.DataFrame(np.empty((0, len(forecast.OUTCOMES))), columns=forecast.OUTCOMES)
    if count := len(new.values):
        members = []
        for weight, fit in members_of(posterior):
            factors = factors_ahead(fit, joined.whole.index, count)
            if fit.volatility.kind == "given" or (volatility is not None and fit is posterior):
                factors = (
                    factors * _own_scales(fit, new, volatility)[0] / fit.volatility.outlook.scale
                )
            members.append(forecast.member(weight, fit, factors=factors))
        table = forecast.outcome(members, new.spread, level, tail, posterior)
    losses = new.values * (-1 if tail == "lower" else 1)
    table = table.assign(
        p_jump=np.minimum(table["p_down"] + table["p_up"], 1.0), hit=losses > table["var"]
    )
    table.insert(0, "return", new.values)
    return table.set_axis(new.index)


def update(fit: FitRecord, later: object, volatility: object, progress: bool | None) -> FitRecord:
    joined = join(fit, later)
    whole, new = joined.whole, joined.new
    if not len(new.values):
        return fit
    if dates_of(fit.data.index[:1]) is not None and dates_of(whole.index[:1]) is None:
        raise DataError(
            "the fitted returns have dates and later has none; give it a Series with its dates"
        )
    given = None
    if fit.volatility.kind == "given" or volatility is not None:
        scales, coming = _own_scales(fit, new, volatility)
        assert fit.volatility.scales is not None
        earlier, unit = (
            fit.volatility.scales[joined.positions[: -len(scales)]],
            fit.state.get("volatility_unit", 1.0),
        )
        given = unit * np.concatenate([earlier, scales]), unit * coming
        if volatility is None and len(scales) > 1:
            emit(
                [
                    ModelWarning(
                        "the new returns take the last volatility that was given; pass theirs as "
                        "volatility="
                    )
                ]
            )
    request = Request(
        fit.model,
        fit.volatility.kind,
        fit.prior,
        fit.settings,
        False,
        fit.max_jumps,
        fit.volatility_prior,
        fit.fixed,
        fit.threads,
    )
    return fit_one(
        Task(whole, fit.seed, given, fit.data.seasonality), request, progress, earlier=fit
    )
