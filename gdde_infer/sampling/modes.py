"""Finds the modes of a posterior, and the normal approximation at each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gdde_infer.arrays import Array
from gdde_infer.errors import EngineError

LogDensity = Callable[[Array], tuple[float, Array]]

WIDEST = 3.0  # no coordinate's posterior SD is taken to be more than this


@dataclass(frozen=True)
class Mode:
    position: Array
    log_density: float
    covariance: Array

    @property
    def log_mass(self) -> float:
        return self.log_density + float(np.linalg.slogdet(self.covariance)[1]) / 2

    def distance(self, position: Array) -> float:
        """In standard deviations."""
        gap = position - self.position
        return float(np.sqrt(gap @ np.linalg.solve(self.covariance, gap)))

    def sample(self, log_density: LogDensity, rng: np.random.Generator, size: int) -> Array:
        """Normal draws, each drawn back until the posterior finds it about as plausible."""
        normal = rng.standard_normal((size, len(self.position)))
        steps = normal @ np.linalg.cholesky(self.covariance).T
        for step, z in zip(steps, normal, strict=True):
            for _ in range(30):
                value, gradient = log_density(self.position + step)
                if value > self.log_density - z @ z - 3 and np.isfinite(gradient).all():
                    break
                step *= 0.7
        return self.position + steps


def find_modes(log_density: LogDensity, starts: Iterable[Array]) -> list[Mode]:
    """The distinct modes that these starts lead to, the one with most mass first."""
    peaks = [_climb(log_density, start) for start in starts]
    peaks = sorted((p for p in peaks if np.isfinite(p[0])), key=lambda peak: -peak[0])
    if not peaks:
        raise EngineError(
            "The log density is not finite at any starting point. Check that the priors allow "
            "values that could have given the data."
        )
    modes: list[Mode] = []
    for height, position in peaks:
        if modes and height < modes[0].log_density - 25:
            break
        if all(_apart(log_density, mode, position, height) for mode in modes):
            covariance, is_peak = _curvature(log_density, position)
            if is_peak or not modes:
                modes.append(Mode(position, height, covariance))
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _apart(log_density: LogDensity, mode: Mode, position: Array, height: float) -> bool:
    """Far from the mode, with a valley between them."""
    if mode.distance(position) < 2:
        return False
    path = np.linspace(mode.position, position, 9)[1:-1]
    return min(log_density(point)[0] for point in path) < height - 1


def _climb(log_density: LogDensity, start: Array) -> tuple[float, Array]:
    height, gradient = log_density(start)
    if not (np.isfinite(height) and np.isfinite(gradient).all()):
        return -np.inf, start
    wall = -height + abs(height) + 1e3  # the line search can back off from this, not from inf

    def loss(position: Array) -> tuple[float, Array]:
        value, slope = log_density(position)
        if -value < wall and np.isfinite(slope).all():
            return -value, -slope
        return wall, np.zeros_like(position)

    options = {"maxcor": max(20, 2 * len(start)), "ftol": 1e-11, "gtol": 3e-3, "maxiter": 1500}
    result = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return float(log_density(result.x)[0]), result.x


def _curvature(log_density: LogDensity, position: Array) -> tuple[Array, bool]:
    """The inverse Hessian, and whether the point is a true peak."""
    size = len(position)
    axes = 1e-4 * np.eye(size)
    # Each pass takes differences over half of the last one's SDs, until they agree. At a kink,
    # which stage methods have at each integer shape, the first pass is far too narrow.
    for _ in range(8):
        changes = np.array(
            [log_density(position - a)[1] - log_density(position + a)[1] for a in axes.T]
        )
        if not np.isfinite(changes).all():
            return 4 * axes @ axes.T, False
        inverse = np.linalg.inv(axes)
        local = changes @ axes / 2
        values, vectors = np.linalg.eigh(inverse.T @ (local + local.T) @ inverse / 2)
        axes = vectors / np.sqrt(np.maximum(np.abs(values), WIDEST**-2)) / 2
        if np.allclose(np.linalg.eigvalsh(local + local.T), 0.5, rtol=0.3):
            break
    covariance = 4 * axes @ axes.T
    gradient = log_density(position)[1]
    return covariance, bool(values.min() > 0 and gradient @ covariance @ gradient < 1)
