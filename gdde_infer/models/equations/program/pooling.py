"""Coordinates for the groups' own parameters, which suit rich data and sparse alike.

Each group's likelihood is likened to a normal one in the logarithms of its parameters. With the
population's law, that gives the group a mean and a covariance, and `raw` is measured by those.
Where the data say nothing this is the non-centred form, and where they say much the centred one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.models.equations.analysis import Analysis, Draws, count_of, each_of, some, spread_of
from gdde_infer.models.equations.priors import noise_parameters
from gdde_infer.models.equations.program.ridge import Ridge, knee_of, value_at
from gdde_infer.models.equations.twin.likelihood import Solver, log_lik_by_group

NUDGE = 0.004  # of a logarithm, for the likelihood's slope and curvature


def first_coordinates(analysis: Analysis) -> Ridge:
    """Those in which each prior is about a standard normal."""
    ridge = Ridge.of_priors(analysis.free)
    if not analysis.varying:
        return ridge
    laws, terms = len(analysis.system.observations), 1 + ridge.size
    each = laws, analysis.design.size, len(analysis.varying)
    like = np.zeros((laws, terms)), np.zeros((*each, each[-1])), np.zeros((*each, terms))
    return Pooling(
        ridge.priors, ridge.centre, ridge.axes, ridge.bends, ridge.shifts, analysis, *like
    )


@dataclass(frozen=True, eq=False)
class Pooling(Ridge):
    """`raw` has the ridge's coordinates, and then those of one group after another.

    A series' log likelihood is taken as weight (pull . d - d . precision d / 2), where the weight
    follows its noise. The weight's logarithm and the pull are linear in some terms: 1, and
    each parameter's position or, if that has a knee, its logarithm.
    """

    analysis: Analysis
    log_weights: Array  # (series, term)
    precisions: Array  # (series, group, parameter, parameter)
    pulls: Array  # (series, group, parameter, term)

    @property
    def size(self) -> int:
        return len(self.priors) + self.pulls[0, :, :, 0].size

    def data(self) -> dict[str, Array]:
        return super().data() | {
            "like_log_weights": self.log_weights,
            "like_precisions": self.precisions.reshape(len(self.precisions), -1).T,
            "like_pulls": np.moveaxis(self.pulls, 0, 2).reshape(-1, self.log_weights.size),
        }

    def _terms(self, values: Draws) -> Array:
        terms = np.column_stack([np.ones(count_of(values)), self.positions(values)])
        for k, (name, prior) in enumerate(self.priors.items(), 1):
            if knee_of(prior):
                terms[:, k] = np.log(np.maximum(values[name] - prior.lower, 1e-300))
        return terms

    def law(self, values: Draws) -> tuple[Array, Array]:
        """For each draw and group: the logarithms' mean, and their precision's upper factor."""
        names, scope, terms = (
            self.analysis.varying,
            self.analysis.scope(values),
            self._terms(values),
        )
        medians = np.log([scope[name] for name in names]).T[:, None]
        spreads = np.array([scope[spread_of(name)] for name in names]).T[:, None, None]
        weights = np.exp(np.minimum(terms @ self.log_weights.T, 100))
        precision = np.einsum("ns,sgab->ngab", weights, self.precisions)
        pull = np.einsum("ns,nt,sgat->nga", weights, terms, self.pulls, optimize=True)
        pull -= (precision @ medians[..., None])[..., 0]
        precision += np.eye(len(names)) / np.clip(spreads, 1e-100, 1e4) ** 2
        factor = np.linalg.cholesky(precision).swapaxes(-1, -2)
        return medians + np.linalg.solve(precision, pull[..., None])[..., 0], factor

    def values(self, raw: Array) -> dict[str, Array]:
        found = super().values(raw[:, : len(self.priors)])
        mean, factor = self.law(found)
        own = raw[:, len(self.priors) :].reshape(*mean.shape, 1)
        logs = mean + np.linalg.solve(factor, own)[..., 0]
        return found | self.named(logs)

    def raw(self, values: Mapping[str, Array]) -> Array:
        """Groups that are not given are at their means."""
        own = np.zeros((count_of(values), self.size - len(self.priors)))
        if each_of(self.analysis.varying[0]) in values:
            mean, factor = self.law(values)
            own = (factor @ (self._logs(values) - mean)[..., None]).reshape(own.shape)
        return np.hstack([super().raw(values), own])

    def _logs(self, values: Draws) -> Array:
        return np.log(np.stack([values[each_of(name)] for name in self.analysis.varying], axis=2))

    def named(self, logs: Array) -> dict[str, Array]:
        with np.errstate(over="ignore"):
            return {each_of(n): np.exp(logs[..., k]) for k, n in enumerate(self.analysis.varying)}

    def about(self, point: Draws, solve: Solver) -> "Pooling":
        """Likened to the likelihood close to one point."""
        rng, logs = np.random.default_rng(0), self._logs(point)
        count = 2 * (len(self.priors) + logs.shape[2] + 2)
        moves = rng.normal(0, 1e-3, (count, len(self.priors))) * np.diag(
            Ridge.of_priors(self.priors).axes
        )
        positions = (self.positions(point) + moves).T
        near = {n: value_at(p, x) for (n, p), x in zip(self.priors.items(), positions, strict=True)}
        near |= self.named(logs + rng.normal(0, 1e-3, (count, *logs.shape[1:])))
        return self.likened(near, solve)

    def _differences(self, draws: Draws, solve: Solver) -> tuple[Array, Array]:
        """Slopes and curvatures of the log likelihood, as (series, group, draw, parameter)."""
        logs = self._logs(draws)
        count, groups, size = logs.shape
        nudges = NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        moved = {name: np.tile(draws[name], len(nudges)) for name in self.priors}
        moved |= self.named((logs + nudges[:, None, None]).reshape(-1, groups, size))
        found = log_lik_by_group(self.analysis, solve, moved).reshape(
            -1, groups, len(nudges), count
        )
        level, up, down = np.split(found.swapaxes(2, 3), [1, 1 + size], axis=3)
        with np.errstate(invalid="ignore"):
            return (up - down) / (2 * NUDGE), (2 * level - up - down) / NUDGE**2

    def _log_weights(self, draws: Draws, solve: Solver) -> Array:
        """How each series' curvature follows its noise. An SD's logarithm has the slope -2."""
        few, names = some(draws, 6), list(self.priors)
        slopes = np.zeros((len(self.analysis.design.series), len(names)))
        for name in noise_parameters(self.analysis):
            position, prior = self.positions(few)[:, names.index(name)], self.priors[name]
            both = {n: np.concatenate([x, x]) for n, x in few.items()}
            both[name] = value_at(prior, np.append(position - 0.1, position + 0.1))
            low, high = np.split(self._differences(both, solve)[1].sum(axis=(1, 3)), 2, axis=1)
            with np.errstate(all="ignore"):
                apart = np.diff(self._terms(both)[:, 1 + names.index(name)].reshape(2, -1), axis=0)
                found = np.nan_to_num(np.log(high / low) / apart, posinf=0, neginf=0)
            slopes[:, names.index(name)] = np.clip(np.median(found, axis=1), -2, 2)
        return np.column_stack([-slopes @ self._terms(draws)[:, 1:].mean(axis=0), slopes])

    def likened(self, draws: Draws, solve: Solver) -> "Pooling":
        """By regressing the likelihood's slopes on these draws; or itself, if any is not finite."""
        analysis, logs, terms = self.analysis, self._logs(draws).swapaxes(0, 1), self._terms(draws)
        if not np.isfinite(slopes := self._differences(draws, solve)[0]).all():
            return self
        shared = [n in analysis.system.given and n not in analysis.varying for n in self.priors]
        used, log_weights = np.array([True, *shared]), self._log_weights(draws, solve)
        precisions, pulls = np.zeros_like(self.precisions), np.zeros_like(self.pulls)
        for k, weights in enumerate(np.exp(log_weights @ terms.T)):
            root = np.sqrt(weights)[:, None]  # an error matters most where the noise is least
            precisions[k], pulls[k][..., used] = _normal(
                root * terms[:, used], root * logs, slopes[k] / root
            )
        return replace(self, log_weights=log_weights, precisions=precisions, pulls=pulls)


def _normal(terms: Array, logs: Array, slopes: Array) -> tuple[Array, Array]:
    """Each group's precision and pull, from its slopes = pull terms - precision logs."""
    without = np.linalg.pinv(terms)

    def rest(x: Array) -> Array:
        return x - terms @ (without @ x)

    fitted = -np.linalg.pinv(rest(logs)) @ rest(slopes)
    sizes, axes = np.linalg.eigh((fitted + fitted.swapaxes(1, 2)) / 2)
    precision = axes * np.maximum(sizes, 0)[:, None] @ axes.swapaxes(1, 2)
    return precision, (without @ (slopes + logs @ precision)).swapaxes(1, 2)
