"""Simulate the delayed logistic equation, and recover its real shape j with Stan."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from gdde_infer import GammaDelay, fit_stan, solve

PROGRAM = Path(__file__).with_suffix(".stan")
TRUTH = {"r": 1.0, "K": 2.0, "tau": 2.25, "j": 3.4, "sigma": 0.08}
START = {"r": 0.8, "K": 1.7, "tau": 2.0, "j": 2.0, "sigma": 0.2}
DESIGN = {"history": 1.0, "step": 0.5, "n": 80}
TIMES = DESIGN["step"] * np.arange(1, DESIGN["n"] + 1)


def curve(p):
    def growth(t, x, delayed):
        return p["r"] * x * (1 - delayed / p["K"])

    delay = GammaDelay(p["tau"], p["j"])
    return solve(growth, (0, TIMES[-1]), DESIGN["history"], delay)(TIMES).ravel()


def simulate():
    noise = np.random.default_rng(1).lognormal(0, TRUTH["sigma"], len(TIMES))
    return DESIGN | {"y": curve(TRUTH) * noise}


if __name__ == "__main__":
    data = simulate()
    run = fit_stan(PROGRAM, data, start=START, sampler={"seed": 1, "draws": 500})
    print(run)

    band = run.posterior["curve"].quantile([0.025, 0.975], ["chain", "draw"])
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.fill_between(TIMES, *band, color="#56B4E9", label="95% interval")
    left.plot(TIMES, curve(TRUTH), "--", color="#D55E00", label="Truth")
    left.plot(TIMES, data["y"], "k.", label="Measured")
    left.set(xlabel="Time (days)", ylabel="Population (multiples of its start)")
    left.margins(y=0.2)
    left.legend(ncols=3, loc="upper center", fontsize="small")
    right.hist(run.posterior["j"].values.ravel(), 30, density=True, color="#56B4E9")
    right.axvline(TRUTH["j"], linestyle="--", color="#D55E00")
    right.set(xlabel="Shape j", ylabel="Posterior density")
    figure.savefig("example-logistic.png", dpi=110)
