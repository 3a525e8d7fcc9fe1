"""Simulate a dose absorbed through a transit delay, and recover its real shape j with Stan."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from gdde_infer import Delayed, GammaDelay, Impulse, fit_stan, solve

PROGRAM = Path(__file__).with_suffix(".stan")
TRUTH = {"k": 0.2, "volume": 30.0, "tau": 2.5, "j": 3.7, "sigma": 0.1}
START = {"k": 0.3, "volume": 20.0, "tau": 2.0, "j": 2.0, "sigma": 0.2}
DESIGN = {"dose": 100.0, "step": 0.5, "n": 24}
TIMES = DESIGN["step"] * np.arange(1, DESIGN["n"] + 1)


def curve(p):
    def change(t, amount, absorbed):
        return absorbed - p["k"] * amount

    gut = Delayed(GammaDelay(p["tau"], p["j"]), of=0, impulses=[Impulse(DESIGN["dose"], time=0)])
    return solve(change, (0, TIMES[-1]), 0, gut)(TIMES).ravel() / p["volume"]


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
    left.set(xlabel="Time since the dose (hours)", ylabel="Concentration (mg/L)")
    left.margins(y=0.2)
    left.legend(ncols=3, loc="upper center", fontsize="small")
    right.hist(run.posterior["j"].values.ravel(), 30, density=True, color="#56B4E9")
    right.axvline(TRUTH["j"], linestyle="--", color="#D55E00")
    right.set(xlabel="Shape j", ylabel="Posterior density")
    figure.savefig("example-absorption.png", dpi=110)
