"""Section 3 and appendix B: the approximations as distributions."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gdde_infer.delays import GammaDelay
from studies.paper.orders import slope
from studies.paper.results import COLOURS, STYLES, Claim, Result, legend, panels

HYPOEXPONENTIAL = ("fixed", "smoothed")
LATE = 4.0  # the paper's t_1


def _late_survival(shape: float, method: str) -> float:
    gamma = GammaDelay(1, shape)
    return float((gamma if method == "gamma" else gamma.approximate(method)).survival(LATE))


def survival() -> Result:
    figure, (curves, late, ratio) = panels(1, 3)
    gamma, times = GammaDelay(1, 2.1), np.linspace(0, 5, 501)
    pieces = [np.linspace(n + 1e-9, n + 1, 60) for n in range(1, 6)]
    gaps = {}
    for method in ("gamma", *HYPOEXPONENTIAL):
        delay = gamma if method == "gamma" else gamma.approximate(method)
        curves.plot(times, delay.survival(times), **STYLES[method])
        gaps[method] = np.abs(delay.survival(times) - gamma.survival(times)).max()
        for shapes in pieces:
            values = np.array([_late_survival(shape, method) for shape in shapes])
            late.semilogy(shapes, values, **STYLES[method])
            ratio.plot(
                shapes, values / [_late_survival(j, "gamma") for j in shapes], **STYLES[method]
            )
    curves.set(title="j = 2.1", xlabel="time t (mean delays)", ylabel="survival")
    late.set(title=f"at t = {LATE:g}", xlabel="shape j", ylabel="survival")
    ratio.set(title=f"at t = {LATE:g}", xlabel="shape j", ylabel="survival over the gamma's")
    legend(figure, curves)

    jumps = {
        method: max(
            abs(_late_survival(n + 1e-9, method) / _late_survival(n, method) - 1)
            for n in range(2, 6)
        )
        for method in HYPOEXPONENTIAL
    }
    moments = max(
        abs(GammaDelay(1, j).approximate(method).moment(k) / GammaDelay(1, j).moment(k) - 1)
        for j in np.arange(1, 20, 0.125)
        for method in HYPOEXPONENTIAL
        for k in (1, 2)
    )
    return figure, [
        Claim(
            "Both chains match two moments", f"to {moments:.0e}, j from 1 to 20", moments < 1e-12
        ),
        Claim(
            "Their survival functions overlap the gamma's at j = 2.1 (taken as within 0.01)",
            f"within {gaps['fixed']:.4f} (fixed) and {gaps['smoothed']:.4f} (smoothed)",
            max(gaps.values()) < 0.01,
        ),
        Claim(
            "Survival at t = 4 jumps at whole j, and less when smoothed",
            f"by up to {jumps['fixed']:.0%} (fixed) and {jumps['smoothed']:.0e} (smoothed)",
            jumps["smoothed"] < jumps["fixed"] and jumps["fixed"] > 1e-3,
        ),
    ]


def transforms() -> Result:
    figure, axes = panels(1, 3)
    scaled = np.geomspace(1e-3, 0.5, 28)
    slopes: dict[str, list[float]] = {method: [] for method in ("erlang", *HYPOEXPONENTIAL)}
    for ax, shape in zip(axes, (2.57, 3.48, 6.5), strict=True):
        gamma = GammaDelay(1, shape)
        for method, found in slopes.items():
            s = scaled * gamma.rate
            error = np.abs(gamma.approximate(method).laplace(s) - gamma.laplace(s))
            found.append(slope(scaled[:10], error[:10]))
            ax.loglog(scaled, error, **STYLES[method])
        ax.set(title=f"j = {shape:g}", xlabel="growth rate over a", ylabel="error of the transform")
    legend(figure, axes[0])
    return figure, [
        Claim(
            f"The {STYLES[method]['label']} transform's error has order {order}",
            "slopes " + ", ".join(f"{value:.2f}" for value in slopes[method]),
            max(abs(value - order) for value in slopes[method]) < 0.1,
        )
        for method, order in (("erlang", 2), ("fixed", 3), ("smoothed", 3))
    ]


def stay_roots(moments: int, part: float) -> NDArray:
    """Roots of the appendix's f_m: the mean stays, times a, that would match m moments."""
    k = np.arange(moments + 1)
    return np.roots((-1) ** k * special.binom(moments - 1 + part, k))


def higher_moments() -> Result:
    figure, (graph, plane) = panels(1, 2, height=3.4)
    x = np.linspace(0, 2, 400)
    for moments, colour, marker, dashes in zip(
        (2, 3, 6), COLOURS, "os^", ("-", "--", ":"), strict=True
    ):
        roots = stay_roots(moments, 0.5)
        values = np.prod(x[:, None] - roots, axis=1).real
        graph.plot(x, values, color=colour, linestyle=dashes, label=f"m = {moments}")
        plane.plot(roots.real, roots.imag, marker, color=colour, label=f"m = {moments}")
    graph.set(title="fractional part of j = 0.5", xlabel="x", ylabel="$f_m(x)$", ylim=(-0.4, 0.6))
    plane.set(title="roots of $f_m$", xlabel="real part", ylabel="imaginary part")
    for ax in (graph, plane):
        ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        ax.legend(frameon=False)

    counts: dict[int, set[int]] = {0: set(), 1: set()}
    for moments in range(2, 11):
        for part in (0.01, 0.25, 0.5, 0.75, 0.99):
            roots = stay_roots(moments, part)
            # The roots do solve the moment equations: every power sum is m - 1 + part.
            if not math.isclose(np.sum(roots**moments).real, moments - 1 + part):
                raise ArithmeticError(f"The roots for m = {moments} miss their last moment.")
            counts[moments % 2].add(int(np.sum(np.abs(roots.imag) < 1e-6)))
    even, odd = (" or ".join(map(str, sorted(counts[k]))) for k in (0, 1))
    return figure, [
        Claim(
            "The polynomial for m moments has at most two real roots",
            f"{even} for even m and {odd} for odd m, from m = 2 to 10 at five fractional parts",
            max(counts[0] | counts[1]) <= 2,
        )
    ]
