"""The compact summary that notebooks show."""

from ..results import summary
from ..results.posterior import Posterior
from .markup import element, table, warning_list


def compact_html(posterior: Posterior) -> str:
    title = element("strong", summary.headline(posterior))
    parts = [
        f"<p>{title}<br>{element('small', posterior._method_line())}</p>",
        table(summary.parameter_table(posterior)),
        element("p", summary.jump_line(posterior)),
        warning_list(posterior.warnings),
    ]
    return f"<div>{''.join(parts)}</div>"
