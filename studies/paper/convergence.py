"""Section 4.1: the Runge-Kutta method has order 4."""

import numpy as np

from studies.paper.orders import HORIZON, STEPS, TIMES, errors, slope
from studies.paper.problems import CONVERGENCE, linear
from studies.paper.results import COLOURS, Claim, Result, legend, panels

QUADRATURES = {"moments": "default", "paper": "published"}


def convergence() -> Result:
    figure, axes = panels(3, 4, height=2.6)
    slopes: dict[tuple[str, str], list[float]] = {}
    for k, case in enumerate(CONVERGENCE):
        row, column = divmod(k, 3)
        ax, exact, notes = axes[4 * row + column], case.exact(TIMES), []
        for (quadrature, label), colour, marker in zip(
            QUADRATURES.items(), ("black", "#E69F00"), "ox", strict=True
        ):
            found = errors(case, exact, quadrature=quadrature)
            slopes.setdefault((case.family, label), []).append(slope(STEPS, found))
            notes.append(f"{label} {slope(STEPS, found):.2f}")
            ax.loglog(STEPS, found, marker=marker, color=colour, label=f"{label} quadrature")
        ax.text(0.03, 0.97, "\n".join(["slope:", *notes]), va="top", size=8, transform=ax.transAxes)
        ax.set(title=case.name, xlabel="step h", ylabel="largest error")
        ax.set_xticks(STEPS[::2], [f"{step:g}" for step in STEPS[::2]])
        ax.minorticks_off()
        course = axes[4 * row + 3]
        style = {"color": COLOURS[column], "linestyle": ("-", "--", ":")[column]}
        course.plot(TIMES, exact, label=f"{case.delay.shape:g}", **style)
        course.set(title="solutions, by j", xlabel="time t", ylabel="x")
        course.legend(
            fontsize=7,
            frameon=False,
            loc="upper center",
            ncols=3,
            columnspacing=0.6,
            handlelength=1.5,
            handletextpad=0.3,
        )
        course.margins(y=0.18)  # room for the legend
    legend(figure, axes[0])
    claims = [
        Claim(
            f"Order 4 on the {family} problems, {label} quadrature",
            "slopes " + ", ".join(f"{value:.2f}" for value in values),
            min(values) >= 3.8,
        )
        for (family, label), values in slopes.items()
    ]
    return figure, [*claims, closed_form()]


def closed_form() -> Claim:
    angle, solution = np.sqrt(29) / 10 * TIMES, linear(1).solve(HORIZON, rtol=1e-12)(TIMES)
    printed, corrected = (
        np.abs(np.exp(-TIMES / 10) * (np.cos(angle) - weight * np.sin(angle)) - solution).max()
        for weight in (2 / 29, 2 / np.sqrt(29))
    )
    return Claim(
        "The closed form for j = 1, as printed",
        f"error {printed:.2f}; {corrected:.0e} with 2/sqrt(29) for 2/29",
        printed < 1e-9,
    )


def small_shapes() -> Result:
    """Past the paper: the order below j = 2, where the solution has a term in t^(j + 2)."""
    figure, axes = panels(1, 2, height=3.4)
    shapes, steps, claims = (0.1, 0.5, 0.9, 1.3, 1.7), 0.1 / 2 ** np.arange(5), []
    cases = [linear(shape, 0.1, 0.1) for shape in shapes]
    exact = [case.solve(HORIZON, rtol=1e-13)(TIMES) for case in cases]
    for ax, (quadrature, label) in zip(axes, QUADRATURES.items(), strict=True):
        slopes = []
        for case, truth, marker in zip(cases, exact, "osv^D", strict=True):
            found = errors(case, truth, steps, quadrature=quadrature)
            slopes.append(slope(steps, found))
            name = f"j = {case.delay.shape:g}: slope {slopes[-1]:.2f}"
            ax.loglog(steps, found, marker=marker, label=name, color=str(case.delay.shape / 2.5))
        ax.set(title=f"{label} quadrature", xlabel="step h", ylabel="largest error")
        ax.legend(fontsize=8, frameon=False)
        claims.append(
            Claim(
                f"Order 4 below j = 2 (not tested in the paper), {label} quadrature",
                ", ".join(f"{s:.2f} at j = {j:g}" for s, j in zip(slopes, shapes, strict=True)),
                min(slopes) >= 3.8,
            )
        )
    return figure, claims
