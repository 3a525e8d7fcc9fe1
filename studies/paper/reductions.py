"""Section 4.2: solutions under the Erlang and hypoexponential approximations."""

import numpy as np

from gdde_infer.delays import rightmost_root
from studies.paper.problems import APPROXIMATION, STABILITY, linear
from studies.paper.results import STYLES, Claim, Result, legend, panels

CHAINS = ("erlang", "fixed", "smoothed")


def approximations() -> Result:
    figure, axes = panels(2, 3)
    times, claims = np.linspace(0, 20, 801), []
    for ax, case in zip(axes, APPROXIMATION, strict=True):
        exact, errors = case.solve(20, rtol=1e-8)(times), {}
        ax.plot(times, exact, **STYLES["gamma"])
        for method in CHAINS:
            values = case.solve(20, method=method, rtol=1e-8)(times)
            errors[method] = np.abs(values - exact).max() / np.abs(exact).max()
            ax.plot(times, values, **STYLES[method])
        ax.set(title=case.name, xlabel="time t", ylabel="x")
        claims.append(
            Claim(
                f"Hypoexponential beats Erlang: {case.name}",
                ", ".join(f"{STYLES[m]['label']} {errors[m]:.2%}" for m in CHAINS),
                max(errors["fixed"], errors["smoothed"]) < errors["erlang"],
            )
        )
    legend(figure, axes[0])
    return figure, claims


def stability() -> Result:
    figure, axes = panels(2, 1, height=2.6)
    times, claims = np.linspace(0, 250, 5001), []
    for ax, (shape, alpha, beta) in zip(axes, STABILITY, strict=True):
        case, growth, seen = linear(shape, alpha=alpha, beta=beta), {}, {}
        for method in ("gamma", *CHAINS):
            delay = case.delay if method == "gamma" else case.delay.approximate(method)
            growth[method] = rightmost_root(alpha, beta, delay).real
            values = case.solve(times[-1], method=method.replace("gamma", "fcrk"))(times)
            seen[method] = np.abs(values[-500:]).max() > np.abs(values[500:1000]).max()
            ax.plot(times, values, **STYLES[method])
        ax.set(
            title=f"j = {shape:g}, alpha = {alpha:g}, beta = {beta:g}", xlabel="time t", ylabel="x"
        )
        grows = {method: rate > 0 for method, rate in growth.items()}
        claims.append(
            Claim(
                f"Only Erlang gets stability wrong at j = {shape:g}",
                "growth rates: "
                + ", ".join(f"{STYLES[m]['label']} {growth[m]:+.5f}" for m in growth),
                grows == seen
                and grows["erlang"] != grows["gamma"] == grows["fixed"] == grows["smoothed"],
            )
        )
    legend(figure, axes[0])
    return figure, claims
