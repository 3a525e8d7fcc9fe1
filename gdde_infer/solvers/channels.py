"""Each delay of an equation, checked: its kernel, its input, and that input's past."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.delays import GammaDelay
from gdde_infer.errors import InputError, SolverError
from gdde_infer.solvers.memory.history import reach
from gdde_infer.solvers.memory.moments import MomentQuadrature
from gdde_infer.solvers.memory.pasts import Constant, Past, Tabled, derived, interpolate, scaled
from gdde_infer.solvers.terms import Delayed, History, Impulse, Samples, impulse_time, numbers

Impulses = list[tuple[float, Array]]
_UNSEEN = 1e-6  # the share of a kernel that may fall before a history's first sample


@dataclass(frozen=True)
class Channel:
    """One delay. Its input is `of(t, x)`, `of(t, x, z[after])`, or with no `of`, x or z[after]."""

    kernel: GammaDelay
    of: Callable[..., Any] | None
    after: int | None
    past: Past
    impulses: Impulses
    shape: tuple[int, ...]
    size: float  # a typical input, to scale absolute tolerances

    def input(self, t: float, x: Any, outputs: Sequence[Any]) -> Any:
        if self.after is None:
            return x if self.of is None else self.of(t, x)
        return outputs[self.after] if self.of is None else self.of(t, x, outputs[self.after])


def read_channel(
    term: GammaDelay | Delayed,
    earlier: list[Channel],
    start: float,
    state: Array,
    state_past: Past,
    state_impulses: Impulses,
) -> Channel:
    name = f"Delay {len(earlier)}"
    term = Delayed(term) if isinstance(term, GammaDelay) else term
    if not isinstance(term, Delayed) or not isinstance(term.delay, GammaDelay):
        raise InputError(f"{name} must be a GammaDelay or a Delayed of one, not {term!r}.")
    if term.after is not None and term.after not in range(len(earlier)):
        raise InputError(f"{name} has after={term.after!r}, which is not an earlier delay.")
    kernel, share = _survivors(name, term)
    source = None if term.after is None else earlier[term.after]
    of: Any = term.of
    if of is not None and not callable(of):
        of = Constant(numbers(f"{name}'s input", of))

    if source is None:
        first = state if of is None else first_value(f"{name}'s input", of, start, state)
    else:
        first = np.full(source.shape, source.size)[()]
        # Only its shape is needed, so the value handed to `of` need not be the true output.
        first = first if of is None else np.zeros(np.shape(of(start, state, first)))
    shape = np.shape(first)

    impulses: Impulses = []
    if term.history is not None:
        past, impulses = read_history(term.history, start)
    elif isinstance(of, Constant):
        past = of
    elif of is None and source is None:
        past, impulses = state_past, list(state_impulses)
    elif of is not None and state_impulses:
        raise InputError(
            f"{name} acts on a function of the state, which has no meaning for an impulse. "
            "Give that delay its own history, as in Delayed(..., history=Impulse(size))."
        )
    elif source is None:
        past = derived(lambda s: of(s, _as_state(state_past(s))), state_past)
    elif of is None:
        past = _past_output(source, start)
    else:
        output = _past_output(source, start)
        past = derived(lambda s: of(s, _as_state(state_past(s)), output(s)), state_past, output)
    _check_samples(name, past, kernel, start)
    before = first_value(f"{name}'s history", past, just_before(start, kernel))
    past = fit(past, before, shape, f"{name}'s history", "its input")

    listed = [term.impulses] if isinstance(term.impulses, Impulse) else term.impulses
    impulses += [_read_impulse(impulse, start) for impulse in listed]
    for _, size in impulses:
        if np.shape(size) != shape:
            raise InputError(f"{name} has an input of shape {shape}, but an impulse of {size}.")
    flows = [np.abs(size).max() / kernel.mean for _, size in impulses]
    typical = smallest([*np.ravel(np.maximum(np.abs(first), np.abs(before))), *flows])
    return _thinned(Channel(kernel, of, term.after, past, impulses, shape, typical), share)


def _thinned(channel: Channel, share: float) -> Channel:
    """Only the survivors enter, so no method needs to know of the loss."""
    if share == 1:
        return channel
    return replace(
        channel,
        of=_scaled_input(channel.of, share),
        past=scaled(channel.past, share),
        impulses=[(time, share * size) for time, size in channel.impulses],
        size=share * channel.size,
    )


def _survivors(name: str, term: Delayed) -> tuple[GammaDelay, float]:
    """The delay of what is not lost, and its share: g(s) exp(-loss s) is (a / (a + loss))^j times
    the gamma density of shape j and rate a + loss."""
    delay = term.delay
    if callable(term.loss) or np.ndim(loss := numbers(f"{name}'s loss", term.loss)):
        raise InputError(
            f"{name}'s loss must be one constant rate. For components that are lost at different "
            "rates, give each its own Delayed."
        )
    if loss == 0:
        return delay, 1.0
    share = float(delay.laplace(loss)) if loss > -delay.rate else math.inf
    if share == math.inf:
        raise InputError(
            f"{name} has loss={loss:g}, growth that makes its output infinite. Keep the loss well "
            f"above {-delay.rate:g}, which is -shape / mean."
        )
    return GammaDelay(delay.shape / (delay.rate + loss), delay.shape), share


def _scaled_input(of: Callable[..., Any] | None, share: float) -> Callable[..., Any]:
    if of is None:
        return lambda *arguments: share * arguments[-1]
    if isinstance(of, Constant):
        return scaled(of, share)
    return lambda *arguments: np.multiply(share, of(*arguments))


def _check_samples(name: str, past: Past, kernel: GammaDelay, start: float) -> None:
    if isinstance(past, Tabled) and (short := past.oldest - (start - reach(kernel, _UNSEEN))) > 0:
        raise InputError(
            f"{name} reaches back {short:.3g} beyond the history's first sample. Say what came "
            "earlier, as in Samples(times, values, before=0) or before=values[0], or give older "
            "samples."
        )


def just_before(start: float, kernel: GammaDelay) -> float:
    return start - 0.01 * kernel.mean / max(1, kernel.shape)


def smallest(values: Sequence[Any]) -> float:
    return float(min((abs(value) for value in values if value), default=0))


def first_value(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    value = function(*arguments)
    if isinstance(value, float | np.ndarray | list) and np.any(np.asarray(value) != value):
        raise SolverError(f"{name} gives NaN at time {arguments[0]:g}.")
    return numbers(f"{name} at time {arguments[0]:g}", value)


def read_history(history: History, start: float) -> tuple[Past, Impulses]:
    if isinstance(history, Impulse):
        impulse = _read_impulse(history, start)
        return Constant(0 * impulse[1]), [impulse]
    if isinstance(history, Samples):
        return interpolate(history, start), []
    if callable(history):
        return history, []
    return Constant(numbers("The history", history, " For data, use Samples(times, values).")), []


def _read_impulse(impulse: Impulse, start: float) -> tuple[float, Array]:
    return impulse_time(impulse, start), numbers("An impulse's size", impulse.size)


def fit(past: Past, value: Any, shape: tuple[int, ...], name: str, other: str) -> Past:
    """`past`, whose values are like `value`, spread over `shape` if it is a single number."""
    if np.shape(value) == shape:
        return past
    if np.ndim(value):
        raise InputError(f"{name} has shape {np.shape(value)}, but {other} has shape {shape}.")
    if isinstance(past, Constant):
        return Constant(np.full(shape, value))
    return derived(lambda s: np.full(shape, past(s)), past)


def _as_state(value: Any) -> Any:
    return np.asarray(value, dtype=float)[()]


def _past_output(channel: Channel, start: float) -> Past:
    """A delay's output at times before the start."""
    past, kernel = channel.past, channel.kernel
    if isinstance(past, Constant) and all(when >= start for when, _ in channel.impulses):
        return past

    def output(time: float) -> Any:
        total = past(time)
        if not isinstance(past, Constant):
            total = MomentQuadrature(kernel, past, time).initial
        for when, size in channel.impulses:
            if when < time:
                total = total + size * kernel.density(time - when)
        return total

    if not isinstance(past, Tabled):
        return output
    from gdde_infer.solvers.api import solve  # which imports this module

    # An integral over every knot, at each time, would take minutes. So pass the data through the
    # delay once, beside a state that stays at the data's size, which sets the tolerance.
    first, knots = past.knots[0], past.knots[past.knots < start]
    size = max(np.abs(past(time)).max() for time in knots) or 1.0
    impulses = [Impulse(amount, when) for when, amount in channel.impulses if when < start]
    term = Delayed(kernel, of=lambda t, x: past(t), history=past.function, impulses=impulses)
    options: Any = {"breaks": knots, "rtol": 1e-9, "max_step": math.inf, "max_steps": 2**31}
    passed = solve(lambda t, x, z: 0.0, (first, start), size, term, **options)

    def outputs(times: Any) -> Any:
        times = np.asarray(times)
        found = np.array(passed.delayed(np.maximum(times, first)))
        if (early := times < first).any():
            found[early] = [output(time) for time in times[early].tolist()]
        return found[()]

    return Tabled(
        outputs, np.unique(passed.t), past.oldest + reach(kernel, _UNSEEN), takes_arrays=True
    )
