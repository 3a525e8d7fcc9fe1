"""What a delay acts on."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from gdde_infer.delays import GammaDelay


@dataclass(frozen=True)
class Impulse:
    """An amount that enters a delay all at once, at `time` (the start, if absent).

    It comes out as `size` times the delay's density.
    """

    size: ArrayLike
    time: float | None = None


History = ArrayLike | Callable[[float], Any] | Impulse


@dataclass(frozen=True)
class Delayed:
    """A gamma delay of something other than the whole state.

    of: the input, `of(t, x)` or a constant. The state, if absent.
    after: the position of an earlier delay, whose output is this one's input. With `after`, a
        function `of` is called as `of(t, x, that_output)`.
    history: the input before the start. If absent, it follows from the state's history.
    impulses: amounts added to the input, such as doses, before or after the start.
    """

    delay: GammaDelay
    _: KW_ONLY
    of: Callable[..., Any] | ArrayLike | None = None
    after: int | None = None
    history: History | None = None
    impulses: Sequence[Impulse] = ()
