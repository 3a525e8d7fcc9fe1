"""Tables and the figure for the solver benchmark."""

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from studies.paper.results import legend, panels

TARGET = 1e-6
PHASES, FCRK, PUBLISHED = "phase_type", "fcrk", "fcrk, published quadrature"
JITCDDE, DDEINT = "JiTCDDE", "ddeint"
STYLES: dict[str, dict[str, Any]] = {
    PHASES: {"color": "#009E73", "marker": "o"},
    FCRK: {"color": "#0072B2", "marker": "s"},
    PUBLISHED: {"color": "#E69F00", "marker": "x"},
    JITCDDE: {"color": "#CC79A7", "marker": "^"},
    DDEINT: {"color": "black", "marker": "D"},
}


@dataclass(frozen=True)
class Run:
    problem: str
    solver: str
    settings: str
    error: float
    seconds: float
    build_seconds: float

    def cost(self, with_build: bool) -> float:
        return self.seconds + with_build * self.build_seconds


def _of(runs: list[Run], problem: str, *solvers: str) -> list[Run]:
    return [run for run in runs if run.problem == problem and run.solver in solvers]


def _problems(runs: list[Run]) -> list[str]:
    return list(dict.fromkeys(run.problem for run in runs))


def _level(runs: list[Run]) -> float:
    """The target error, or the best that these runs reach."""
    return max(TARGET, min(run.error for run in runs))


def _fastest(runs: list[Run], error: float, with_build: bool = False) -> Run:
    return min((run for run in runs if run.error <= error), key=lambda run: run.cost(with_build))


def fastest_table(runs: list[Run]) -> str:
    lines = ["| Problem | Solver | Settings | Error | Solve, ms | Build, ms |", "|---" * 6 + "|"]
    for problem in _problems(runs):
        for solver in STYLES:
            own = _of(runs, problem, solver)
            run = _fastest(own, _level(own))
            lines.append(
                f"| {problem} | {solver} | {run.settings} | {run.error:.1e} "
                f"| {1e3 * run.seconds:,.1f} | {1e3 * run.build_seconds:,.0f} |"
            )
    return "\n".join(lines)


def target_table(runs: list[Run]) -> str:
    problems = _problems(runs)
    lines = [f"| Speed-up | Target | {' | '.join(problems)} |", "|---" * (2 + len(problems)) + "|"]
    for label, ours, peer, with_build, target in (
        ("Our fastest over JiTCDDE, with its build", (PHASES, FCRK), JITCDDE, True, 100),
        ("Our fastest over JiTCDDE, without", (PHASES, FCRK), JITCDDE, False, 1),
        ("Our fastest over ddeint, at its best error", (PHASES, FCRK), DDEINT, True, 100),
        ("Our fastest over the published quadrature", (PHASES, FCRK), PUBLISHED, True, 100),
        ("Default FCRK over the published quadrature", (FCRK,), PUBLISHED, True, 20),
    ):
        cells = []
        for problem in problems:
            theirs = _of(runs, problem, peer)
            cost = _fastest(theirs, _level(theirs), with_build).cost(with_build)
            ratio = cost / _fastest(_of(runs, problem, *ours), _level(theirs)).seconds
            cells.append(f"{ratio:,.{ratio < 100:d}f}x{'' if ratio >= target else ' (missed)'}")
        lines.append(f"| {label} | {target}x | {' | '.join(cells)} |")
    return "\n".join(lines)


def draw(runs: list[Run]) -> Figure:
    """For each solver, the runs that no other run of it beats on both time and error."""
    problems = _problems(runs)
    figure, axes = panels(1, len(problems), height=4.2)
    curves = [(solver, False) for solver in STYLES] + [(JITCDDE, True)]
    for ax, problem in zip(axes, problems, strict=True):
        for solver, with_build in curves:
            front: list[tuple[float, float]] = []
            for cost, error in sorted(
                (r.cost(with_build), r.error) for r in _of(runs, problem, solver)
            ):
                if not front or error < front[-1][1]:
                    front.append((cost, error))
            ax.loglog(
                [error for _, error in front],
                [cost for cost, _ in front],
                linestyle=":" if with_build else "-",
                label=solver + ", with build" * with_build,
                markersize=4,
                **STYLES[solver],
            )
        ax.axvline(TARGET, color="0.7", linewidth=0.8, zorder=0)
        ax.set(title=problem, xlabel="largest error over largest value", ylabel="time (s)")
    legend(figure, axes[0])
    return figure
