"""The command's flags and help. Flags are named as the Python arguments are."""

import argparse
import re
from typing import Any, NoReturn

from .. import _lib
from ..files.dates import DATE_ORDERS
from ..files.kinds import KINDS
from ..finance import options, risk
from ..fitting.settings import L_UPDATES, METHODS
from ..prior import PAPER_NAMES

READING = (
    "column",
    "ticker",
    "kind",
    "start",
    "end",
    "date_order",
    "decimal",
    "missing",
    "encoding",
    "sheet",
)
MODEL = ("prior", "volatility", "iters", "seed", "dt", "threads", "progress")
CHAINS = ("burn", "thin", "chains", "method", "l_update")


class UsageError(Exception):
    """The command line is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could be ambiguous after the next flag is added.
        super().__init__(
            **settings, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        # So that -1e-3 and -1/2 are values, not flags.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def number(text: str) -> float:
    """Also a fraction, such as 1/252."""
    top, slash, bottom = text.partition("/")
    if slash and float(bottom) == 0:
        raise ValueError(text)
    return float(top) / float(bottom) if slash else float(text)


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def integer(text: str) -> int:
    """Also 1e4."""
    if re.fullmatch(r"[-+]?[\d_]+", text):
        return int(text)
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dejd",
        description="Find and measure jumps in asset prices.",
        epilog="example:\n  dejd fit prices.csv --report report.html",
    )
    parser.add_argument("--version", action="version", version=f"dejd {_lib.VERSION}")
    subcommands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, about: str, *examples: str) -> argparse.ArgumentParser:
        lines = "".join(f"\n  dejd {name} {example}" for example in examples)
        return subcommands.add_parser(
            name,
            help=about,
            description=f"{about[0].upper()}{about[1:]}.",
            epilog=f"examples:{lines}",
        )

    fit = add(
        "fit",
        "estimate the model and list the jumps",
        "prices.csv",
        "prices.csv --volatility garch --save fit.dejd --report report.html",
        "panel.csv --all --csv table.csv",
    )
    fit.add_argument(
        "--all", action="store_true", help="fit every series of the file into one table"
    )
    fit.add_argument(
        "--threshold",
        type=number,
        default=0.5,
        help="the probability above which a return is a jump (default 0.5)",
    )
    fit.add_argument(
        "--save", metavar="PATH", help="save the fit, for the other commands and dejd_rs.load"
    )
    fit.add_argument("--report", metavar="PATH", help="write an HTML report")
    _add_outputs(fit, "every return's jump probabilities (with --all, the table)")
    _add_input(fit)

    _add_simulate(
        add(
            "simulate",
            "draw log returns from the model, as CSV",
            "--n 1000 --lam 12 --seed 1 > returns.csv",
        )
    )

    risks = add(
        "risk",
        "value at risk and expected shortfall",
        "prices.csv --volatility garch",
        "fit.dejd --level 0.95 0.99 --horizon 1 10 --interval 0.95",
    )
    risks.add_argument(
        "--level", type=number, nargs="+", default=[0.99], help="one or more (default 0.99)"
    )
    risks.add_argument(
        "--horizon",
        type=integer,
        nargs="+",
        default=[1],
        help="steps ahead, one or more (default 1)",
    )
    risks.add_argument(
        "--units",
        choices=risk.UNITS,
        default="log",
        help="losses in log return (default), or as a share of value",
    )
    risks.add_argument(
        "--interval",
        type=number,
        nargs="?",
        const=0.95,
        help="add credible intervals of this mass (0.95 if left out)",
    )
    _add_tail(risks)
    _add_outputs(risks, "the table")
    _add_input(risks)

    price = add(
        "price",
        "European option prices under Kou's model",
        "prices.csv --spot 100 --strike 90 100 110 --maturity 0.25 --rate 0.03",
        "fit.dejd --spot 100 --strike 95 --maturity 1/12 1 --kind put",
    )
    price.add_argument("--spot", type=number, required=True, help="today's price")
    price.add_argument("--strike", type=numbers, nargs="+", required=True, help="one or more")
    price.add_argument(
        "--maturity", type=numbers, nargs="+", required=True, help="years, one or more"
    )
    price.add_argument(
        "--rate", type=number, default=0.0, help="continuous interest rate (default 0)"
    )
    price.add_argument(
        "--dividend", type=number, default=0.0, help="continuous dividend yield (default 0)"
    )
    price.add_argument(
        "--interval",
        type=number,
        default=0.95,
        help="mass of the credible intervals (default 0.95)",
    )
    price.add_argument(
        "--kind",
        dest="kinds",
        action="append",
        default=[],
        choices=(*options.KINDS, *KINDS),
        metavar="KIND",
        help=f"call (default) or put; give it again for what the file holds: {', '.join(KINDS)}",
    )
    _add_outputs(price, "the table")
    _add_input(price, kind=False)

    test = add(
        "backtest",
        "score out-of-sample forecasts of value at risk",
        "prices.csv --volatility garch --window 1000 --refit 20",
    )
    test.add_argument(
        "--window", type=integer, default=1000, help="returns behind each fit (default 1000)"
    )
    test.add_argument("--refit", type=integer, default=20, help="steps between fits (default 20)")
    test.add_argument(
        "--level", type=number, default=0.99, help="level of the value at risk (default 0.99)"
    )
    test.add_argument(
        "--expanding", action="store_true", help="fit all earlier returns, not only the last window"
    )
    _add_tail(test)
    _add_outputs(test, "the forecasts")
    _add_input(test, chains=False)

    report = add(
        "report",
        "write a self-contained HTML report",
        "prices.csv --output report.html",
        "fit.dejd report.html",
    )
    report.add_argument(
        "-o",
        "--output",
        "--path",
        metavar="PATH",
        help="where to write it (default: FILE's name with .html, in this folder)",
    )
    report.add_argument("--json", action="store_true", help="print the path as JSON")
    _add_input(report)
    report.add_argument("target", nargs="?", metavar="PATH", help="the same as --output")
    return parser


def _add_tail(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tail",
        choices=risk.TAILS,
        default="lower",
        help="lower for a long position (default), upper for a short one",
    )


def _add_outputs(parser: argparse.ArgumentParser, content: str) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--csv",
        metavar="PATH",
        nargs="?",
        const="-",
        help=f"write {content} as CSV; to stdout if PATH is - or left out",
    )


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-n", "--n", type=integer, default=1000, help="how many returns (default 1000)"
    )
    for flag, default, about in (
        ("--mu", 0.25, "drift a year"),
        ("--sigma", 0.4, "volatility"),
        ("--lam", 30.0, "jump intensity a year"),
        ("--p-up", 0.5, "share of up jumps"),
        ("--eta-up", 30.0, "1 / mean up jump"),
        ("--eta-down", 5.0, "1 / mean down jump"),
    ):
        parser.add_argument(
            flag, type=number, default=default, help=f"{about} (default {default:g})"
        )
    parser.add_argument("--dt", type=number, default=1 / 252, help="years per step (default 1/252)")
    parser.add_argument("--seed", type=integer, help="makes the draws repeatable")
    _add_outputs(parser, "the returns")


def _add_input(parser: argparse.ArgumentParser, *, kind: bool = True, chains: bool = True) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a price file, a saved fit, or - for standard input"
    )
    add = parser.add_argument_group(
        "reading (needed only where the file is ambiguous)"
    ).add_argument
    add("--column", help="a column's name, or its position from 0")
    add("--ticker", help="which series of a wide or long table")
    if kind:
        add("--kind", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
    add("--start", metavar="DATE", help="the first date, such as 2020 or 2020-03-16")
    add("--end", metavar="DATE", help="the last date")
    add("--date-order", choices=DATE_ORDERS, help="the order of day, month and year")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="another spelling of a missing value; may be repeated",
    )
    add("--encoding", help="the text's encoding")
    add("--sheet", help="which sheet of a workbook")

    add = parser.add_argument_group("fitting").add_argument
    add("--prior", choices=("auto", *PAPER_NAMES), help="auto (default), or one of the paper's")
    add("--volatility", choices=("constant", "garch"), help="default constant")
    add("--iters", type=integer, help=f"draws kept per chain (default {10000 if chains else 2000})")
    if chains:
        add("--burn", type=integer, help="steps discarded first (default: suits the method)")
        add("--thin", type=integer, help="steps per kept draw (default 1)")
        add("--chains", type=integer, help="default 4")
        add("--method", choices=METHODS, help="default collapsed")
        add(
            "--l-update",
            choices=L_UPDATES,
            help="how --method gibbs updates the intensity (default auto)",
        )
    add("--seed", type=integer, help="makes the result repeatable")
    add("--dt", type=number, help="years per observation, such as 1/252 (default: from the dates)")
    add("--threads", type=integer, help="default: one per core")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="default: shown for long work on a terminal",
    )
