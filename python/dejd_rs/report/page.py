"""The one-file HTML report."""

import base64
import io
import warnings
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import Any

import matplotlib.style
import pandas as pd

from .. import _lib
from .._text import printable
from .._types import FilePath
from ..files.atomic import replacing
from ..finance.risk import measures
from ..plots.style import detached
from ..prior import HYPERPARAMETERS, PAPER_NAMES
from ..results.fit import Fit
from ..results.summary import describe_data, jump_counts
from .findings import findings, largest_jumps, percent, step_name
from .markup import element, table, warning_list

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_JUMPS_LISTED = 20


def write_report(fit: Fit, path: FilePath) -> None:
    title = "Jump report" if fit.name is None else f"Jump report: {printable(str(fit.name))}"
    answers = "".join(
        element("dt", question) + element("dd", answer)
        for question, answer in findings(fit, fit.log_evidence()).items()
    )
    with detached(), matplotlib.style.context("default"):
        figures = _figures(fit)
    body = [
        element("h1", title),
        element(
            "p",
            f"{describe_data(fit._index, fit.dt)}. Percentages are log returns; ranges are 95% "
            "credible intervals.",
        ),
        element("h2", "Findings"),
        f"<dl>{answers}</dl>",
        warning_list(fit.warnings),
        element("h2", "Figures"),
        *figures,
        *_jump_section(fit),
        element("h2", "Risk"),
        table(_risk_table(fit)),
        element("h2", "Parameters"),
        table(fit.summary()),
        element(
            "small",
            "Drift, volatility and intensity are per year. An r_hat up to 1.01 and an ESS above "
            "400 mean that the sampler converged.",
        ),
        element("h2", "Settings"),
        element(
            "p",
            f"Made by dejd_rs {_lib.VERSION}. With x the same log returns, this repeats the fit:",
        ),
        element("pre", _recipe(fit)),
    ]
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{element('title', title)}<style>\n{style}</style></head>\n<body><main>\n"
        + "\n".join(body)
        + "\n</main></body></html>\n"
    )
    with replacing(path) as stream:
        stream.write(page.encode(errors="replace"))


def _figures(fit: Fit) -> list[str]:
    small = [
        _figure(fit.plot_predictive, "The model should follow the data into the tails."),
        _figure(fit.plot_qq, "Points on the line mean a good fit."),
        _figure(fit.plot_jump_sizes, "The size of a jump, when one happens."),
        _smile(fit),
    ]
    return [
        _figure(
            fit.plot_jumps,
            "Returns beyond a coloured line are more likely jumps than not.",
        ),
        f'<div class="pair">{"".join(small)}</div>',
        _figure(
            fit.plot_posterior,
            "Where the posterior follows the prior, the data had little to say.",
        ),
        _figure(fit.plot_trace, "The chains should overlap and show no trend."),
    ]


def _smile(fit: Fit) -> str:
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            fit.option_price(100, 100, 1 / 12, 0)
        except ValueError as error:
            return element("p", f"There is no volatility smile: {error}.")
        caveats = "".join(f" Note that {note.message}." for note in notes)
        return _figure(
            fit.plot_smile,
            f"What one-month options would imply if jump risk carried no premium.{caveats}",
        )


def _figure(draw: Callable[[], Any], caption: str) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # The page shows the series' name in full, even where the figure's font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{escape(caption)}">'
        f"{element('figcaption', caption)}</figure>"
    )


def _jump_section(fit: Fit) -> list[str]:
    largest, total = largest_jumps(fit, _JUMPS_LISTED), sum(jump_counts(fit))
    if largest.empty:
        return []
    shown = pd.DataFrame(
        {
            "return": [percent(value, "+") for value in largest["return"]],
            "expected jump": [percent(value, "+") for value in largest["size"]],
            "probability": [f"{value:.1%}" for value in largest["p_jump"]],
        },
        index=largest.index,
    )
    return [
        element(
            "h2",
            "The jumps"
            if total == len(largest)
            else f"The {len(largest)} biggest of {total:,} jumps",
        ),
        table(shown),
    ]


def _risk_table(fit: Fit) -> pd.DataFrame:
    rows = {}
    for position, tail in (("long", "lower"), ("short", "upper")):
        for level, horizon in ((0.95, 1), (0.99, 1), (0.99, 10)):
            name = f"{position}, {level:.0%}, {horizon} {step_name(fit.dt)}{'s' * (horizon > 1)}"
            rows[name] = [
                percent(estimate.value)
                for estimate in measures(fit, level, horizon, tail, "log", None)
            ]
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["value at risk", "expected shortfall"]
    )


def _recipe(fit: Fit) -> str:
    fields = ", ".join(f"{name}={getattr(fit.prior, name)!r}" for name in HYPERPARAMETERS)
    known = f"  # prior {fit.prior.name}\n" if fit.prior.name in ("auto", *PAPER_NAMES) else "\n"
    arguments = {
        name: repr(value) for name, value in vars(fit.settings).items() if value is not None
    }
    arguments["volatility"] = (
        "my_volatility" if fit.volatility.kind == "given" else repr(fit.volatility.kind)
    )
    settings = ", ".join(f"{name}={value}" for name, value in arguments.items())
    imports = "Params, Prior, sample" if fit.settings.init else "Prior, sample"
    return (
        f"from dejd_rs import {imports}\n\nprior = Prior({fields}){known}fit = sample(x, prior, "
        f"{settings})"
    )
