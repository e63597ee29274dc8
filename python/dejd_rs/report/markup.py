"""Pieces of HTML. Every function here escapes the text that it is given."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from .._text import cells


def element(tag: str, text: object) -> str:
    return f"<{tag}>{escape(str(text))}</{tag}>"


def table(frame: pd.DataFrame) -> str:
    heading, *rows = cells(frame)
    body = "".join(
        f"<tr>{element('th', name)}{''.join(element('td', cell) for cell in row)}</tr>"
        for name, *row in rows
    )
    head = "".join(element("th", name) for name in heading)
    return (
        "<div "
        f'class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def warning_list(notes: Iterable[Warning]) -> str:
    return "".join(
        f'<p class="warning">{element("strong", type(note).__name__)}: {escape(str(note))}</p>'
        for note in notes
    )
