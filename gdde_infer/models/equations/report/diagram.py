"""A diagram of the states and flows. Where only rates of change are given, flows are inferred."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.algebra import terms
from gdde_infer.models.equations.language.system import System
from gdde_infer.models.equations.language.tree import Name, Node, as_text, substituted
from gdde_infer.report import style
from gdde_infer.report.style import BLUE, COLUMN, GREY, INK, OUTER_BAND, VERMILION

HALF_HEIGHT, ACROSS = 0.2, 6  # inches; and the states in a row


class Arrow(NamedTuple):
    source: str | None
    target: str | None
    label: str
    delayed: bool = False
    made: bool = False  # by its source, which loses nothing


def arrows(system: System) -> list[Arrow]:
    """A term that one state loses and another gains, at once or after a delay, is a flow."""

    def meaning(node: Node) -> Node:
        while (
            isinstance(node, Name)
            and node.name in system.definitions.keys() - system.constants.keys()
        ):
            node = system.definitions[node.name]
        return node

    def arrow(source: str | None, target: str | None, node: Node) -> Arrow:
        delay = system.delays.get(as_text(meaning(node)))
        passed = [system.delays[name] for name in system.solved_in(node) if name in system.delays]
        if source is None and len(passed) == 1:  # as where those who leave a stay are divided
            source = passed[0].content if passed[0].content != target else None
        if delay is None or (delay.content and delay.content != source):
            return Arrow(source, target, _short(system, node), bool(passed))
        law = f"gamma({_short(system, delay.mean)}, {_short(system, delay.shape)})"
        return Arrow(
            source, target, law if delay.content else f"{_short(system, delay.input)}\n{law}", True
        )

    found = [arrow(*flow) for flow in system.flows]
    signed = [(state, *term) for state, rate in system.rates.items() for term in terms(rate)]
    losses = [(state, node) for state, sign, node in signed if sign < 0]
    for state, node in ((state, node) for state, sign, node in signed if sign > 0):
        delay = system.delays.get(as_text(meaning(node)))
        moved = meaning(delay.input if delay else node)
        match = next((x for x in losses if meaning(x[1]) == moved and x[0] != state), None)
        makers = [x for x in system.solved_in(moved) if x != state and x in system.states]
        if match:
            losses.remove(match)
            found.append(arrow(match[0], state, node))
        elif len(makers) == 1:
            found.append(arrow(makers[0], state, node)._replace(made=True))
        else:
            found.append(arrow(None, state, node))
    return found + [arrow(state, None, node) for state, node in losses]


def _short(system: System, node: Node) -> str:
    delays = {
        n: Name(d.label if d.content is None and " " not in d.label else "delay(\u2026)")
        for n, d in system.delays.items()
    }
    return style.plain(
        as_text(substituted(node, delays)).replace(" * ", "\u00b7").replace(" / ", "/"), 30
    )


def flow_diagram(analysis: Analysis) -> Figure:
    system, drawn = analysis.system, arrows(analysis.system)
    drawn += [Arrow(None, state, "doses") for state in analysis.design.doses]
    across, lines = min(len(system.states), ACROSS), -(-len(system.states) // ACROSS)
    width = COLUMN * (1 if across < 3 else 2)
    figure = style.new_figure(width, 2.9 * lines, arrange=False)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(-2.9 * lines, 0))
    axes.set_axis_off()
    gap = min(width / across, 2.6)
    places = {
        state: np.array(
            [width / 2 + gap * (k % ACROSS - (across - 1) / 2), -1.45 - 2.9 * (k // ACROSS)]
        )
        for k, state in enumerate(system.states)
    }
    for state, (x, y) in places.items():
        box = {"boxstyle": "round,pad=0.45", "facecolor": OUTER_BAND, "edgecolor": BLUE}
        axes.text(
            x,
            y,
            style.plain(state, 12),
            ha="center",
            va="center",
            size=11,
            color=INK,
            bbox=box,
            zorder=3,
        )
    joined: dict[tuple[str | None, str | None], list[Arrow]] = {}
    for one in drawn:
        joined.setdefault((one.source, one.target), []).append(one)
    for (source, target), same in joined.items():
        label = "\n".join(one.label for one in same[:3]) + "\n\u2026" * (len(same) > 3)
        both_ways = bool(source and target) and (target, source) in joined
        ends = [places[x] if x else None for x in (source, target)]
        reach = [0.13 + 0.045 * min(len(x or ""), 12) + 0.04 for x in (source, target)]
        _arrow(axes, ends, reach, label, same, both_ways, gap)
    return figure


def _arrow(
    axes: Axes,
    ends: list,
    reach: list[float],
    label: str,
    same: list[Arrow],
    both_ways: bool,
    gap: float,
) -> None:
    (start, end), bend, up = ends, 0.0, np.array([0, 1.0])
    if start is None:
        start, end = end + 0.72 * up, end + HALF_HEIGHT * up
        at, align = start + 0.03 * up, "bottom"
    elif end is None:
        start, end = start - HALF_HEIGHT * up, start - 0.72 * up
        at, align = end - 0.03 * up, "top"
    else:
        length = np.linalg.norm(end - start)
        along = (end - start) / length
        normal = np.array([-along[1], along[0]])  # above, for an arrow to the right
        side = normal * (0.17 if length > 1.01 * gap else 0.07 * both_ways)
        start, end = start + along * reach[0] + side, end - along * reach[1] + side
        height = 1.0 if length > 1.01 * gap else 0.0  # over the states between
        bend = -2 * height / np.linalg.norm(end - start)
        at, align = (
            (start + end) / 2 + normal * (height + 0.09),
            "bottom" if normal[1] >= 0 else "top",
        )
        if not (height or both_ways):
            at, align = (start + end) / 2 + 0.06 * up, "bottom"
    colour = VERMILION if (delayed := any(one.delayed for one in same)) else GREY
    look: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 12,
        "linewidth": 2 if delayed else 1.1,
        "color": colour,
        "linestyle": (0, (3, 2)) if all(one.made for one in same) else "-",
    }
    axes.add_patch(
        FancyArrowPatch(
            start, end, connectionstyle=f"arc3,rad={bend}", shrinkA=0, shrinkB=0, **look
        )
    )
    paper = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    ink = VERMILION if delayed else INK
    axes.text(at[0], at[1], label, ha="center", va=align, size=8, color=ink, bbox=paper)
