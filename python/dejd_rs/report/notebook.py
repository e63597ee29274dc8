"""The compact summary that notebooks show."""

from ..analysis import summary
from ..records.posterior import PosteriorRecord
from .markup import element, table, warning_list


def compact_html(posterior: PosteriorRecord) -> str:
    title = element("strong", summary.headline(posterior))
    parts = [
        f"<p>{title}<br>{element('small', summary.method_line(posterior))}</p>",
        table(summary.parameter_table(posterior)),
        "<ul>"
        + "".join(
            element("li", line)
            for line in summary.overview_lines(posterior, summary.overview(posterior))
        )
        + "</ul>",
        element("p", summary.jump_line(posterior)),
        warning_list(posterior.warnings),
    ]
    return f"<div>{''.join(parts)}</div>"
