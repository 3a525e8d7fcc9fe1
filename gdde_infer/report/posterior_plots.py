"""Plots of the parameters: joint posteriors, priors against posteriors, ranks and traces."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gdde_infer.arrays import Array
from gdde_infer.report import style
from gdde_infer.report.axes import HEADING, Scale, panel_grid, place
from gdde_infer.report.draws import chains_of, thinned
from gdde_infer.report.style import COLUMN
from gdde_infer.report.view import View
from gdde_infer.settings.priors import Prior

POINTS = 4000
SHADES = colormaps["viridis"](np.linspace(0, 1, 12))


def draw_pairs(figure: Figure, view: View, title: str) -> None:
    """Marginal and joint posteriors, in the square at the figure's left."""
    rows = view.paired
    draws = [chains_of(view.run, row).ravel() for row in rows]
    truths = [view.true_value(row) for row in rows]
    scales = [Scale.of(values, truth) for values, truth in zip(draws, truths, strict=True)]
    size, last = (COLUMN - 0.92) / len(rows), len(rows) - 1
    ticks = 5 if len(rows) < 3 else 3
    labels = [_label(view, row, max(11, int(12 * size)), 2) for row in rows]
    for down, across in zip(*np.tril_indices(len(rows)), strict=True):
        axes = place(figure, 0.8 + across * size, 0.34 + down * size, size - 0.07, size - 0.07)
        scales[across].apply(axes, "x", ticks, labelled=down == last)
        ylabel = labels[down] if down and not across else ""
        if down == across:
            _histogram(axes, draws[down], scales[down], truths[down])
            axes.set_ylim(bottom=0)
            ylabel = "" if down else "Density"
        else:
            scales[down].apply(axes, "y", ticks, labelled=not across)
            _cloud(axes, draws[across], draws[down], scales[across], scales[down])
            if truths[across] is not None and truths[down] is not None:
                point = np.array([truths[across], truths[down]])
                axes.plot(*point, "X", color=style.VERMILION, ms=7, mec="white", mew=0.7)
        style.style_axes(axes, labels[across] if down == last else "", ylabel)
        axes.yaxis.set_label_coords(-0.56 / (size - 0.07), 0.5)
        if "\n" in "".join(labels):  # two lines must fit where one did
            axes.xaxis.label.set_fontsize(7)
            axes.yaxis.label.set_fontsize(7)
        if down == last and len(rows) > 3:
            axes.tick_params("x", labelrotation=45, labelsize=7, pad=0)
            axes.xaxis.set_label_coords(0.5, -0.42 / (size - 0.07))
    width, height = figure.get_size_inches()
    figure.text(0.8 / width, 1 - 0.2 / height, title, **HEADING)
    if last:
        key = place(figure, 3.6, 0.62, 1.1, 0.1)
        key.pcolormesh(np.arange(len(SHADES))[None], cmap="viridis")
        key.set(xticks=[1, len(SHADES) - 1], xticklabels=["low", "high"], yticks=[])
        key.tick_params(length=0, labelsize=7.5, labelcolor=style.INK)
        key.spines[:].set_visible(False)
        key.annotate("Joint density", (0, 1.4), xycoords="axes fraction", size=8, color=style.INK)
    if any(truth is not None for truth in truths):
        mark = Line2D([], [], marker="X" if last else "", label="True value", color=style.VERMILION)
        anchor = (3.52 / width, 1 - 0.92 / height)
        style.legend(figure, handles=[mark], loc="upper left", bbox_to_anchor=anchor, borderpad=0)


def density_at(x: Array, y: Array) -> Array:
    """A kernel estimate at each point, over its largest. The kernel follows the cloud's shape."""
    points = np.stack([x - x.mean(), y - y.mean()], axis=1)
    points /= np.maximum(points.std(axis=0), 1e-300)
    spreads, directions = np.linalg.eigh(points.T @ points / len(x))
    round_cloud = np.clip(points @ directions / np.sqrt(np.maximum(spreads, 1e-12)), -5, 5)
    cells = np.rint((round_cloud + 5) * 10).astype(int)
    counts = np.bincount(cells[:, 0] * 101 + cells[:, 1], minlength=101**2).reshape(101, 101)
    gaps = np.subtract.outer(np.arange(101), np.arange(101)) / 10
    kernel = np.exp(-0.5 * (gaps * len(x) ** (1 / 6)) ** 2)  # Scott's rule
    density = (kernel @ counts @ kernel)[cells[:, 0], cells[:, 1]]
    return density / density.max()


def prior_posterior(view: View, priors: dict[str, Prior]) -> Figure:
    figure, panels = panel_grid(len(priors))
    for axes, (name, prior) in zip(panels, priors.items(), strict=True):
        draws, truth = chains_of(view.run, name).ravel(), view.true_value(name)
        # A vague prior is cut off where it would squeeze the posterior into a line.
        own = Scale.of(draws)
        reach = 6 * (own.high - own.low)
        lowest = own.low / 1e3 if prior.lower >= 0 and own.low > 0 else own.low - reach
        ends = np.clip(prior.quantile([0.005, 0.995]), lowest, own.high + reach)
        scale = Scale.of(draws, truth, *ends)
        scale.apply(axes, "x", ticks=4)
        tallest = _histogram(axes, draws, scale, truth)
        edges = scale.edges(150)
        density = np.diff(prior.cdf(edges)) / np.diff(scale.even(edges))
        axes.plot((edges[1:] + edges[:-1]) / 2, density, color=style.INK, linewidth=1.1)
        axes.set_ylim(0, 1.08 * max(tallest, np.quantile(density, 0.95)))
        style.style_axes(axes, _label(view, name), "Density")
    handles = [
        Line2D([], [], color=style.INK, label="Prior"),
        Patch(color=style.INNER_BAND, label="Posterior"),
    ]
    if any(view.true_value(name) is not None for name in priors):
        handles.append(Line2D([], [], color=style.VERMILION, label="True value"))
    style.legend(figure, handles=handles, loc="upper left", ncols=3)
    return figure


def ranks(view: View, rows: list[str]) -> Figure:
    figure, panels = panel_grid(len(rows))
    for axes, row in zip(panels, rows, strict=True):
        shares = rank_shares(chains_of(view.run, row))
        count, bins = shares.shape
        even, floors = 0.9 / max(shares.max(), 1.6), np.arange(count) + 0.55
        for chain, floor in enumerate(floors):
            edges = np.linspace(0, 100, bins + 1)
            colour = style.PALETTE[chain % len(style.PALETTE)]
            axes.stairs(floor + even * shares[chain], edges, baseline=floor, fill=True, fc=colour)
        axes.hlines(floors + even, 0, 100, color=style.INK, linewidth=0.6, linestyle="--")
        axes.set(xlim=(0, 100), xticks=[0, 50, 100], ylim=(0.45, count + 0.5))
        axes.set_yticks(range(1, count + 1, 1 + count // 7))
        style.style_axes(axes, f"{_label(view, row, 16).split(' (')[0]}: rank (%)", "Chain")
    even_line = Line2D([], [], color=style.INK, linewidth=0.8, linestyle="--")
    style.legend(figure, handles=[even_line], labels=["If chains agree"], loc="upper left")
    return figure


def rank_shares(chains: Array) -> Array:
    """Each chain's histogram of ranks among all draws, as a multiple of a flat one."""
    bins = int(np.clip(chains.shape[1] // 20, 4, 20))
    ties = np.random.default_rng(0).random(chains.size)
    rank = np.lexsort((ties, chains.ravel())).argsort().reshape(chains.shape)
    counts = [np.bincount(one * bins // chains.size, minlength=bins) for one in rank]
    return np.array(counts) * bins / chains.shape[1]


def traces(view: View, rows: list[str]) -> Figure:
    figure, panels = panel_grid(len(rows))
    for axes, row in zip(panels, rows, strict=True):
        chains = chains_of(view.run, row)
        style.style_axes(axes, "Draw", _label(view, row))
        numbers = thinned(np.arange(chains.shape[1]), 500)
        axes.plot(numbers + 1, chains.T[numbers], linewidth=0.5, alpha=0.8)
        Scale.of(chains.ravel()).apply(axes, "y")
        Scale(0, chains.shape[1], False).apply(axes, "x")
    count = min(view.run.posterior.sizes["chain"], len(style.PALETTE))
    handles = [Line2D([], [], color=style.PALETTE[k], label=f"Chain {k + 1}") for k in range(count)]
    style.legend(figure, handles=handles, loc="upper left", ncols=count, columnspacing=0.6)
    return figure


def _label(view: View, row: str, room: int = 20, lines: int = 1) -> str:
    """A long name loses its middle, so that its index still tells it from its neighbours."""
    text, most = view.names.label(row), room * lines
    if len(text) > most:
        text = f"{text[: most - 8]}…{text[-7:]}"
    return "\n".join(text[k : k + room] for k in range(0, len(text), room))


def _histogram(axes: Axes, draws: Array, scale: Scale, truth: float | None) -> float:
    """The density on the axis's own scale. Gives its highest value."""
    low, high = np.quantile(draws[np.isfinite(draws)], [0.001, 0.999])
    span = Scale(low, high, scale.log) if high > low else scale
    edges = span.edges(int(np.clip(np.sqrt(len(draws)) / 2, 6, 26)))
    density = np.histogram(draws, edges)[0] / len(draws) / np.diff(scale.even(edges))
    axes.stairs(density, edges, fill=True, color=style.INNER_BAND)
    axes.set_yticks([])
    if truth is not None:
        axes.axvline(truth, color=style.VERMILION, linewidth=1.2)
    return float(density.max())


def _cloud(axes: Axes, x: Array, y: Array, across: Scale, up: Scale) -> None:
    finite = np.isfinite(x) & np.isfinite(y)
    small = axes.get_position().height < 0.25
    x, y = x[finite], y[finite]
    shade = np.rint(density_at(across.even(x), up.even(y)) * (len(SHADES) - 1))
    x, y, shade = thinned(np.stack([x, y, shade], axis=1), POINTS).T
    # Of draws that would all but hide each other, one is enough.
    spots = np.searchsorted(across.edges(48), x) * 50 + np.searchsorted(up.edges(48), y)
    kept = np.unique(spots, return_index=True)[1] if small else slice(None)
    x, y, shade = x[kept], y[kept], shade[kept]
    size = 1.9 if small else 2.6
    # One line of markers for each shade draws far faster than a scatter of many colours.
    for k, colour in enumerate(SHADES):
        dots = Line2D(x[shade == k], y[shade == k], color=colour, marker="o", ms=size, mew=0, ls="")
        axes.add_artist(dots)
