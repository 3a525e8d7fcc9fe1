"""Stability of x' = alpha x + beta z, where z is x delayed."""

import numpy as np
from numpy.typing import NDArray

from gdde_infer.delays.gamma import GammaDelay
from gdde_infer.delays.stages import StageDelay
from gdde_infer.errors import InputError, SolverError


def rightmost_root(alpha: float, beta: float, delay: GammaDelay | StageDelay) -> complex:
    """The root of s = alpha + beta * delay.laplace(s) with the largest real part.

    Zero is stable if that part is negative. Of a conjugate pair, the upper root is returned.
    Unless its shape is whole, a gamma delay also keeps decay from being faster than its rate.
    """
    if not np.isfinite([alpha, beta]).all():
        raise InputError(f"alpha and beta must be finite, not {alpha!r} and {beta!r}.")
    if beta == 0:
        return complex(alpha)
    if isinstance(delay, StageDelay):
        roots = _eigenvalues(alpha, beta, delay)
    else:
        stages = delay.approximate("phase_type", phases=48)
        roots = _eigenvalues(alpha, beta, stages)
        if len(stages.weights):
            # Poles stand in for the branch cut, and may hide a root that lies beside it.
            beside = np.array([alpha, -delay.rate]) + 1e-3j * delay.rate
            roots = _polish(np.concatenate([roots, beside]), alpha, beta, delay)
        if not len(roots):
            raise SolverError(
                f"No root was found for {delay}. Try delay.approximate('phase_type') in its place."
            )
    best = roots[np.argmax(roots.real)]
    return complex(best.real, abs(best.imag))


def _eigenvalues(alpha: float, beta: float, delay: StageDelay) -> NDArray:
    matrix, inflow, outflow = delay.matrices()
    system = np.block([[np.array([[alpha]]), beta * outflow[None]], [inflow[:, None], matrix]])
    return np.linalg.eigvals(system).astype(complex)


def _polish(guesses: NDArray, alpha: float, beta: float, delay: GammaDelay) -> NDArray:
    """Newton's method in w = log(1 + s / rate), where the equation has no branch cut."""
    rate, shape = delay.rate, delay.shape
    with np.errstate(all="ignore"):
        w = np.log(1 + guesses / rate)
        for _ in range(100):
            delayed = beta * np.exp(-shape * w)
            change = (rate * np.expm1(w) - alpha - delayed) / (rate * np.exp(w) + shape * delayed)
            w = w - change
        found = (np.abs(change) < 1e-9) & (np.abs(w.imag) < np.pi)
    return rate * np.expm1(w[found])
