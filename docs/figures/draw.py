"""Fit some examples, and draw the pictures of the docs and the README again."""

import io
from pathlib import Path

from PIL import Image

import gdde_infer as gdde
from gdde_infer.models.equations.report.groups import each_figure

HERE = Path(__file__).resolve().parent
# The report's figures that a tutorial shows side by side, and the y label of the README's panel.
PICTURES = {
    "line-list": (["main"], "Cases per day"),
    "rt": (["reproduction", "forecast"], "R(t)"),
    "absorption": (["fit"], "concentration"),
}


def image(figure):
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=160)
    return Image.open(buffer).convert("RGB")


def side_by_side(images):
    whole = Image.new("RGB", (sum(i.width for i in images), max(i.height for i in images)), "white")
    for k, part in enumerate(images):
        whole.paste(part, (sum(i.width for i in images[:k]), 0))
    return whole


def panel(figure, label):
    """The figure with that panel alone."""
    (kept,) = [ax for ax in figure.axes if ax.get_ylabel().startswith(label)]
    for ax in figure.axes:
        ax.set_visible(ax is kept)
    for heading in [*figure.legends, *figure.texts]:
        heading.set_visible(False)
    if kept.get_legend():
        kept.get_legend().remove()  # too small to read there
    kept.set_title("", loc="left")
    figure.set_layout_engine("none")
    figure.set_size_inches(3.75, 2.4)
    kept.set_position((0.16, 0.21, 0.8, 0.75))
    return image(figure)


if __name__ == "__main__":
    for name, (shown, label) in PICTURES.items():
        figures = gdde.figures(gdde.fit(HERE.parents[1] / "examples" / name / "analysis.toml"))
        side_by_side([image(figures[key]) for key in shown]).save(HERE / f"{name}.png")
        panel(figures[shown[0]], label).save(HERE / f"{name}-small.png")
    run = gdde.fit(HERE.parents[1] / "examples" / "subjects" / "analysis.toml")
    image(each_figure(run, run.analysis, "DV", list(range(8)))).save(HERE / "subjects.png")
