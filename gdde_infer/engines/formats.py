"""Stan's formats: JSON going in, and flat columns coming out."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gdde_infer.engines.interface import Draws
from gdde_infer.errors import InputError

_STATS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", np.int64),
    "n_leapfrog__": ("n_steps", np.int64),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}
_INDEXED = re.compile(r"(\w+)[.\[]([\d.,]+)\]?")


def to_json(data: Mapping[str, Any]) -> str:
    """Numbers and arrays as Stan reads them. Booleans become integers."""
    plain = {}
    for name, value in data.items():
        try:
            array = np.asarray(value)
        except ValueError:  # ragged
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            raise InputError(f"The Stan data {name!r} must be a number or an array of numbers.")
        if array.dtype.kind == "b":
            array = array.astype(int)
        plain[name] = array.tolist()
    return json.dumps(plain)


def as_points(q: ArrayLike, dimension: int) -> np.ndarray:
    points = np.ascontiguousarray(q, dtype=float)
    if points.shape[-1] != dimension:
        raise InputError(f"q has shape {points.shape}, but the model has dimension {dimension}.")
    return points


class Columns:
    """Where each variable lies among columns named x.1.2 or x[1,2], first index fastest."""

    def __init__(self, names: Sequence[str]) -> None:
        self.count = len(names)
        spans = []
        end = len(names)
        while end:
            # A variable's last column carries its whole shape.
            name, shape, size = names[end - 1], [], 1
            if indexed := _INDEXED.fullmatch(name):
                name, shape = indexed[1], [int(n) for n in re.split("[.,]", indexed[2])]
                size = int(np.prod(shape))
            spans.append((name, slice(end - size, end), tuple(shape)))
            end -= size
        self._spans = spans[::-1]
        self.variables = tuple(name for name, _, _ in self._spans)

    def split(self, table: np.ndarray) -> dict[str, np.ndarray]:
        """The variables in `table`, whose last axis is the columns."""
        lead = table.shape[:-1]
        variables = {}
        for name, span, shape in self._spans:
            block = table[..., span].reshape(lead + shape[::-1])
            if len(shape) > 1:
                block = block.transpose(*range(len(lead)), *range(-1, -len(shape) - 1, -1))
            variables[name] = block
        return variables


def make_draws(
    variables: dict[str, np.ndarray], stats: Mapping[str, np.ndarray], inv_metric: np.ndarray
) -> Draws:
    """Draws from Stan's sampler columns and each chain's metric, dense or diagonal."""
    if inv_metric.ndim == 2:
        inv_metric = np.stack([np.diag(row) for row in inv_metric])
    renamed: dict[str, np.ndarray] = {
        name: stats[column].astype(kind) for column, (name, kind) in _STATS.items()
    }
    return Draws(variables, renamed, inv_metric)
