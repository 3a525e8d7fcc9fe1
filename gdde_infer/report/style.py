"""How every figure looks, and how it is saved. No global state of matplotlib is changed."""

import base64
import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageOps

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
INK, GREY, PALE = "#1F2328", "#6E7781", "#E4E7EB"
INNER_BAND, OUTER_BAND = "#7DB4D8", "#D3E6F3"
FONT_SIZE = 9
DPI = 160
COLUMN = 5.0  # inches. Nothing crosses from one column to the next, so a phone can stack them.


@dataclass(frozen=True)
class Picture:
    """A saved figure as a page embeds it: strips that stack where the screen is narrow."""

    name: str
    strips: tuple[str, ...]  # data URIs, from left to right
    width: int  # of one strip, in CSS pixels
    height: int


class _ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100, facecolor="white")
        return buffer.getvalue()


def plain(text: object, longest: int = 60) -> str:
    """A user's text, cut short, which matplotlib will not take for mathematics."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return (line if len(line) <= longest else line[: longest - 1] + "…").replace("$", r"\$")


def new_figure(width: float, height: float, *, arrange: bool = True) -> Figure:
    """Sizes are inches. Without `arrange` the caller places the axes, which is much quicker."""
    layout: Any = "constrained" if arrange else "none"
    figure = _ShownFigure((width, height), facecolor="white", layout=layout)
    FigureCanvasAgg(figure)
    return figure


def style_axes(axes: Axes, xlabel: str = "", ylabel: str = "", title: str = "") -> Axes:
    """Pass users' text through `plain` first."""
    axes.set_facecolor("white")
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.8)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=FONT_SIZE - 1, length=3, pad=2)
    axes.set_xlabel(xlabel, size=FONT_SIZE, color=INK)
    axes.set_ylabel(ylabel, size=FONT_SIZE, color=INK)
    if title:
        axes.set_title(title, loc="left", size=FONT_SIZE + 1, weight="bold", color=INK)
    return axes


def legend(holder: Axes | Figure, **options: Any) -> None:
    style = {"frameon": False, "fontsize": FONT_SIZE - 1, "labelcolor": INK, "handlelength": 1.4}
    holder.legend(**style | options)


def save_figure(figure: Figure, folder: Path, name: str) -> Picture:
    """Write NAME.png and NAME.pdf in `folder`. The page's copy is cut into its columns."""
    folder.mkdir(parents=True, exist_ok=True)
    canvas, shown = FigureCanvasAgg(figure), figure.dpi
    with warnings.catch_warnings():
        # A script that the font lacks shows as boxes here, and in full in the page's own text.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.set_dpi(DPI)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        figure.set_dpi(shown)
        figure.set_layout_engine("none")  # arranged once, for both formats
        with (folder / f"{name}.pdf").open("wb") as file:
            figure.canvas.print_figure(
                file, format="pdf", dpi=300, bbox_inches=figure.bbox_inches,
                metadata={"CreationDate": None},
            )  # fmt: skip
    whole = _png(image)
    (folder / f"{name}.png").write_bytes(whole)
    strips = round(figure.get_figwidth() / COLUMN)
    step = image.width // strips
    boxes = [(k * step, 0, (k + 1) * step, image.height) for k in range(strips)]
    parts = [whole] if strips == 1 else [_png(_trimmed(image.crop(box))) for box in boxes]
    uris = tuple("data:image/png;base64," + base64.b64encode(part).decode() for part in parts)
    return Picture(name, uris, round(step * 100 / DPI), round(image.height * 100 / DPI))


def _trimmed(strip: Image.Image) -> Image.Image:
    """Without the blank below its last panel, which would be a gap once the strips are stacked."""
    drawn = ImageOps.invert(strip).getbbox()
    return strip.crop((0, 0, strip.width, min(drawn[3] + 12, strip.height) if drawn else 1))


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=3, dpi=(DPI, DPI))
    return buffer.getvalue()
