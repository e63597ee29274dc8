"""One self-contained HTML page, and figures for it."""

import base64
import io
import threading
from collections.abc import Callable, Iterable
from html import escape
from importlib.resources import files

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._atomic import replacing
from .._types import FilePath
from ..plots.style import detached
from .markup import element

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
#: The inches across a phone, at which 10-point text shows at about 12 pixels.
_PHONE = 4.2
#: Settings that spare matplotlib its searches for a title's place and a font, and the tick marks.
_QUICK = {
    "axes.titley": 1.0,
    "font.family": "DejaVu Sans",
    "xtick.bottom": False,
    "ytick.left": False,
}
#: matplotlib's style is one for the whole process.
_STYLE = threading.Lock()


def write_page(title: str, body: Iterable[str], path: FilePath) -> None:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{element('title', title)}<style>\n{style}</style></head>\n<body><main>\n"
        + "\n".join([element("h1", title), *body])
        + "\n</main></body></html>\n"
    )
    with replacing(path) as stream:
        stream.write(page.encode(errors="replace"))


def _image(draw: Callable[[], Figure | Axes], width: float, dpi: int) -> str:
    image = io.BytesIO()
    with _STYLE, detached(width), matplotlib.style.context(["default", _QUICK]):
        figure = draw().figure
        assert isinstance(figure, Figure)
        figure.savefig(
            image,
            format="png",
            dpi=dpi,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 1},
        )
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def figure(draw: Callable[[], Figure | Axes], caption: str, *, wide: bool = False) -> str:
    """A figure as narrow as a phone. A `wide` one is drawn again for larger screens."""
    image = f'<img src="{_image(draw, _PHONE, 170)}" alt="{escape(caption)}">'
    if wide:
        source = f'<source media="(min-width: 40rem)" srcset="{_image(draw, 0, 120)}">'
        image = f"<picture>{source}{image}</picture>"
    return f"<figure>{image}{element('figcaption', caption)}</figure>"
