"""One function per subcommand. The JSON keys are documented in docs/command.md."""

import math
import warnings
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import asdict
from itertools import chain, product
from pathlib import Path
from typing import Any

import pandas as pd

from .. import distributions
from .._text import quote, text_table
from ..errors import ConvergenceWarning, DataError, DataWarning, ModelWarning, emit
from ..files.reader import read_panel
from ..finance import options
from ..finance.backtest import backtest as run_backtest
from ..finance.risk import measures
from ..fitting.many import sample_many
from ..inputs.arguments import seed_or_fresh
from ..params import NAMES, Params
from ..results import summary
from ..results.fit import Fit
from .inputs import check_targets, fit_from, given, returns_from, saved_fit
from .output import print_json, records, tell, write_csv
from .parser import CHAINS, MODEL, READING, UsageError

_JUMPS_SHOWN = 40


def _deliver(
    arguments: Namespace,
    table: pd.DataFrame,
    document: Mapping[str, Any],
    text: str,
    *,
    index: bool = True,
) -> None:
    if arguments.csv:
        write_csv(table, arguments.csv, index=index)
    if arguments.json:
        print_json(document)
    elif arguments.csv != "-":
        print(text)


def _about(result: Fit) -> dict[str, Any]:
    index = result._index
    return {
        "name": result.name,
        "n": len(index),
        "start": index[0],
        "end": index[-1],
        "dt": result.dt,
        "seed": result.seed,
        "prior": asdict(result.prior),
        "volatility": result.volatility.kind,
        "warnings": _notes(result),
    }


def _notes(result: Fit) -> list[dict[str, str]]:
    return [{"category": type(note).__name__, "message": str(note)} for note in result.warnings]


def _heading(result: Fit) -> str:
    return f"{summary.headline(result)}\n{result._method_line()}"


def fit(arguments: Namespace) -> None:
    check_targets(arguments, arguments.save, arguments.report, arguments.csv)
    if "-" in (arguments.save, arguments.report):
        raise UsageError("--save and --report need a file's path")
    if arguments.all:
        _fit_all(arguments)
        return
    result = fit_from(arguments)
    jumps, band, table = (
        result.jumps(arguments.threshold),
        result.thresholds(arguments.threshold),
        result.summary(),
    )
    if arguments.save:
        result.save(arguments.save)
    if arguments.report:
        result.report(arguments.report)
    bunching, evidence = result.clustering(arguments.threshold), result.log_evidence()
    document = {
        **_about(result),
        "settings": asdict(result.settings),
        "acceptance_rate": result.acceptance_rate,
        "summary": table.to_dict("index"),
        "thresholds": asdict(band),
        "clustering": asdict(bunching),
        "evidence": {**asdict(evidence), "log_bayes_factor": evidence.log_bayes_factor},
        "jumps": records(jumps, "date") if arguments.json else [],
    }
    lines = [
        _heading(result),
        "",
        text_table(table),
        "",
        summary.jump_line(result, arguments.threshold),
    ]
    lines.append(f"log Bayes factor for jumps against none: {evidence.log_bayes_factor:.2f}")
    sides = [("k_down", band.k_down, band.return_down), ("k_up", band.k_up, band.return_up)]
    if edges := [
        f"{name} = {k:.2f} sd (return {edge:+.4f})" for name, k, edge in sides if math.isfinite(k)
    ]:
        lines.append("thresholds: " + ", ".join(edges))
    if len(jumps) > 1:
        lines.append(
            f"clustering: typical gap {bunching.typical_gap:.1f} steps, "
            f"{bunching.expected_gap:.1f} at random, p = {bunching.p_value:.2g}"
        )
    if len(jumps):
        shown = jumps[
            jumps["return"].abs().rank(ascending=False, method="first").to_numpy() <= _JUMPS_SHOWN
        ]
        lines += ["", text_table(shown[["return", "direction", "p_jump", "size"]])]
        if len(shown) < len(jumps):
            lines.append(f"(the {len(shown)} largest; --json and --csv give all)")
    every = result.jump_probabilities()
    every.insert(0, "return", result._values)
    _deliver(arguments, every, document, "\n".join(lines))


def _fit_all(arguments: Namespace) -> None:
    if arguments.save or arguments.report or arguments.ticker or arguments.threshold != 0.5:
        raise UsageError(
            "--save, --report, --ticker and --threshold take one series, so they do not go with "
            "--all"
        )
    panel = read_panel(arguments.file, **given(arguments, READING))
    if not panel:
        raise DataError(f"no series could be read: {next(iter(panel.errors.values()))}")
    first = next(iter(panel.values()))
    tell(f"read {len(panel):,} series, the first from {first.attrs['description']}")
    with warnings.catch_warnings():
        # sample_many gives one warning of each class; a shell has no other way to the rest.
        for category in (DataWarning, ConvergenceWarning, ModelWarning):
            warnings.simplefilter("ignore", category)
        fits = sample_many(panel, **given(arguments, MODEL + CHAINS))
    for name, result in fits.items():
        emit(type(note)(f"{quote(name)}: {note}") for note in result.warnings)
    errors = {name: str(error) for name, error in chain(panel.errors.items(), fits.errors.items())}
    for name, message in errors.items():
        tell(f"skipped {quote(name)}: {message}", "warning")
    if not fits:
        raise DataError("no series could be fitted")
    table = fits.summary()
    document = {
        "seed": fits.seed,
        "series": table.to_dict("index"),
        "warnings": {name: _notes(result) for name, result in fits.items() if result.warnings},
        "errors": errors,
    }
    _deliver(
        arguments, table, document, f"Posterior means, seed {fits.seed}\n\n{text_table(table)}"
    )


def simulate(arguments: Namespace) -> None:
    check_targets(arguments, arguments.csv)
    params, seed = Params(**given(arguments, NAMES)), seed_or_fresh(arguments.seed)
    table = distributions.simulate(params, arguments.n, arguments.dt, seed)
    if arguments.seed is None:
        tell(f"seed {seed}")
    if arguments.csv or not arguments.json:
        write_csv(table, arguments.csv or "-", index=False)
    if arguments.json:
        print_json(
            {
                "params": asdict(params),
                "dt": arguments.dt,
                "seed": seed,
                **{name: table[name].tolist() for name in table.columns},
            }
        )


def risk(arguments: Namespace) -> None:
    check_targets(arguments, arguments.csv)
    result, rows = fit_from(arguments), []
    for horizon, level in product(arguments.horizon, arguments.level):
        row = {"level": level, "horizon": horizon}
        estimates = measures(
            result, level, horizon, arguments.tail, arguments.units, arguments.interval
        )
        for name, (value, lower, upper) in zip(("var", "es"), estimates, strict=True):
            row |= (
                {name: value}
                if arguments.interval is None
                else {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
            )
        rows.append(row)
    table = pd.DataFrame(rows)
    units = "in log return" if arguments.units == "log" else "as a share of its value"
    caption = f"Losses of a {'long' if arguments.tail == 'lower' else 'short'} position, {units}"
    document = {
        **_about(result),
        "tail": arguments.tail,
        "units": arguments.units,
        "interval": arguments.interval,
        "risk": rows,
    }
    _deliver(
        arguments,
        table,
        document,
        f"{_heading(result)}\n\n{caption}\n{text_table(table, index=False)}",
        index=False,
    )


def price(arguments: Namespace) -> None:
    check_targets(arguments, arguments.csv)
    rights = {kind for kind in arguments.kinds if kind in options.KINDS} or {"call"}
    if len(rights) > 1:
        raise UsageError("--kind is either call or put; run the command once for each")
    arguments.kind = next((kind for kind in arguments.kinds if kind not in options.KINDS), None)
    result, right = fit_from(arguments), rights.pop()
    market = given(arguments, ("spot", "rate", "dividend", "interval"))
    strikes, maturities = (
        [*chain(*arguments.strike)],
        [[years] for years in chain(*arguments.maturity)],
    )
    table = result.option_price(strike=strikes, maturity=maturities, kind=right, **market)
    caption = (
        f"European {right}s, {100 * arguments.interval:g}% intervals; jump risk is taken as "
        "unpriced"
    )
    shown = table.drop(columns="unpriced").rename(columns={"implied_volatility": "iv"})
    document = {**_about(result), **market, "kind": right, "options": table.to_dict("records")}
    _deliver(
        arguments,
        table,
        document,
        f"{_heading(result)}\n\n{caption}\n{text_table(shown, index=False)}",
        index=False,
    )


def backtest(arguments: Namespace) -> None:
    check_targets(arguments, arguments.csv)
    settings: dict[str, Any] = {}
    if (saved := saved_fit(arguments, READING)) is None:
        returns = returns_from(arguments)
    else:
        # An auto prior and a GARCH fit have seen the whole series, so each window makes its own.
        returns, kind = saved.returns, saved.volatility.kind
        settings = {
            "prior": "auto" if saved.prior.name == "auto" else saved.prior,
            "volatility": saved.volatility.scales if kind == "given" else kind,
            "dt": saved.dt,
            "seed": saved.seed,
        }
    design = given(arguments, ("window", "refit", "level", "expanding", "tail"))
    result = run_backtest(returns, **design, **settings | given(arguments, MODEL))
    scores = result.summary()
    forecasts = records(result.forecasts, "date") if arguments.json else []
    document = {
        "name": returns.name,
        "seed": result.seed,
        **design,
        "summary": scores.to_dict("index"),
        "forecasts": forecasts,
    }
    _deliver(arguments, result.forecasts, document, repr(result))


def report(arguments: Namespace) -> None:
    default = "report" if arguments.file == "-" else Path(arguments.file).stem
    path = arguments.output or arguments.target or f"{default}.html"
    if path == "-":
        raise UsageError("the report needs a file's path")
    check_targets(arguments, path)
    fit_from(arguments).report(path)
    if arguments.json:
        print_json({"report": path})
    else:
        print(path)
