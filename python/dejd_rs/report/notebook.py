"""The compact summary that notebooks show."""

from ..results import summary
from ..results.posterior import Posterior
from .markup import element, table, warning_list


def compact_html(posterior: Posterior) -> str:
    return (
        f"<div><p>{element('strong', summary.headline(posterior))}<br>{element('small', posterior._method_line())}</p>"
        f"{table(summary.parameter_table(posterior))}{element('p', summary.jump_line(posterior))}"
        f"{warning_list(posterior.warnings)}</div>"
    )
