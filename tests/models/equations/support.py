"""Small declared models, and random ones."""

import re

import numpy as np
import pandas as pd

from gdde_infer import load_analysis

DECAY = "X' = -k * X\nX(0) = 10\ny ~ lognormal(log(X), s)"
PRIORS = {"k": "lognormal(-1, 0.5)", "s": "lognormal(-2, 0.5)"}


def document(equations, priors, **sections):
    model = {"equations": equations} | sections.pop("model", {})
    return {"model": model, "priors": priors, **sections}


def declared(equations, priors, table, doses=None, data=None, **sections):
    """`table` maps each column to its cells."""
    whole = document(equations, priors, data={"doses": doses or {}} | (data or {}), **sections)
    return load_analysis(whole, data=pd.DataFrame(table))


def around(values, spread=0.2):
    return {name: f"lognormal({np.log(x)}, {spread})" for name, x in values.items()}


def one(values):
    return {name: np.array([float(x)]) for name, x in values.items()}


def random_model(seed, method="exact", groups=0):
    """An analysis with flows, stays, delays, doses, a covariate and a switch; and its truth.

    Groups have their own times and doses, and a covariate and some parameters differ between them.
    """
    rng, values, lines = np.random.default_rng(seed), {}, []
    states = list("ABCD"[: rng.integers(2, 5)])

    def new(stem, low, high):
        values[name := f"{stem}{len(values)}"] = rng.uniform(low, high)
        return name

    def delay():
        shape = new("j", 0.7 if method == "exact" else 1.5, 6)
        return f"{new('m', 0.5, 3)}, {shape if method != 'erlang' else values.pop(shape)}"

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for state, following in zip(states, [*states[1:], pick("", states[0])], strict=True):
        other, rate = rng.choice(states), new("k", 0.2, 1)
        lines.append(f"{state}(0) = {pick('0.5', f'2 * {rate}')}")
        if rng.random() < 0.4:
            lines.append(f"{state} -> {following} : gamma({delay()})")
            lines.append(f"{state} -> : {rate} / 4 * {state}")
        else:
            factor = pick("1", "w", f"{other} / (1 + {other})", f"sqrt(1 + {state}^2)")
            factor = pick(factor, factor, "(1 - 0.5 * step(t - 2.3))", f"min(2, 1 + {other})")
            lines.append(f"{state} -> {following} : {rate} * {state} * {factor}")
    past = pick("0", "0.4", f"0.4 * exp({new('r', 0.1, 0.3)} * t)")
    loss = pick("", f", loss={new('mu', 0.1, 0.5)}")
    source = pick(states[-1], f"{states[0]} * exp(-{states[-1]})", "1 + 0.5 * sin(2 * t)")
    lines.append(f"late = delay({source}, {delay()}, past={past}{loss})")
    switch = pick("1", f"step({new('t', 3, 5)} - t)")
    lines.append(f"-> {states[0]} : 0.3 * late * {switch}")
    lines.append(f"y ~ lognormal(log({states[-1]} + w * late), {new('s', 0.1, 0.2)})")
    lines.append(f"n ~ poisson(20 * total({states[0]}))")
    text = "\n".join(rng.permutation(lines))
    values = {name: x for name, x in values.items() if name in re.findall(r"\w+", text)}

    def rows(extra):
        time = np.sort(np.append(np.arange(1.0, 8), rng.uniform(0.3, 7, extra).round(2)))
        table = {"time": time, "y": 1.0, "n": 5, "w": np.where(time > 4.2, 1.5, 1)}
        return table | {"dose": np.where(time == time[rng.integers(1, 6)], 1.0, np.nan)}

    table, priors, model = rows(3), around(values, 0.05), {"method": method}
    doses = {"dose": str(rng.choice(states))}
    if not groups:
        return declared(text, priors, table, doses, model=model), values
    tables = [pd.DataFrame(rows(2 * k) | {"id": k, "size": 1 + k / 5}) for k in range(groups)]
    table = pd.concat(part[: len(part) - k] for k, part in enumerate(tables))
    free = [x for x in values if method == "exact" or x[0] != "j"]
    model["varying"] = rng.choice(free, 3, replace=False).tolist()
    values |= {f"{name}_sd": 0.1 for name in model["varying"]}
    text = text.replace("0.3 * late", "0.3 * size^0.75 * late").replace("(0) = 0.5", "(0) = size")
    return declared(text, around(values, 0.05), table, doses, {"group": "id"}, model=model), values
