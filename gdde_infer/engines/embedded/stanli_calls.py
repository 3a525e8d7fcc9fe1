"""Every call into stanli.

Its Python classes print their progress and cannot evaluate a model's variables at a point, so
those calls go to its C interface. That is why the dependency is pinned to one minor version.
"""

import ctypes
import functools
import os
import signal
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import stanli
from stanli import _dptr, _lib

from gdde_infer.engines.cache import cache_folder, content_key
from gdde_infer.engines.formats import Columns
from gdde_infer.engines.interface import Progress, Sampling

VERSION: str = stanli.__version__
_COMPILER = threading.Lock()


def compile_code(code: str) -> str:
    """stanli's intermediate form of a program. Raises RuntimeError with stanc's message."""
    with _COMPILER:
        return str(stanli.stan_to_mir(code))


@functools.lru_cache(maxsize=16)
def compile_cached(code: str) -> str:
    """As `compile_code`, through the cache. A cache that cannot be used only costs time."""
    if "#include" in code:  # the code alone does not determine the result
        return compile_code(code)
    path = cache_folder() / "embedded" / content_key(VERSION, stanli.build_id(), code)
    with suppress(OSError, UnicodeError):
        check, _, compiled = path.read_text("utf-8").partition("\n")
        if check == content_key(compiled):
            return compiled
    compiled = compile_code(code)
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(f"{content_key(compiled)}\n{compiled}", "utf-8")
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
    return compiled


class Run(NamedTuple):
    positions: np.ndarray  # (chains, draws, dimension), unconstrained
    table: np.ndarray  # (chains, draws, columns)
    stats: dict[str, np.ndarray]
    inv_metric: np.ndarray


class Native:
    """A compiled program bound to its data. Failures are RuntimeErrors in stanli's words."""

    def __init__(self, compiled: str, data_json: str) -> None:
        with warnings.catch_warnings():
            # Notes on which of its interpreters stanli chose; results are the same.
            warnings.simplefilter("ignore", RuntimeWarning)
            self._model = stanli.Model(mir=compiled, data=data_json)
        self.dimension: int = self._model.n_unconstrained
        self.parameters = Columns(self._model.constrained_names)
        names, has_outputs = self._model._column_names()
        self.columns = Columns(names)
        self._write_row = _lib.stanli_wa_row if has_outputs else _lib.stanli_constrain
        # Buffers made once: building ctypes pointers costs more than a small gradient.
        self._q, self._gradient = np.empty(self.dimension), np.empty(self.dimension)
        self._row = np.empty(self.columns.count)
        self._value = ctypes.c_double()
        self._handle = ctypes.c_void_p(self._model._m)
        self._q_pointer, self._row_pointer = _dptr(self._q), _dptr(self._row)
        self._outputs = ctypes.pointer(self._value), _dptr(self._gradient)

    def log_density(self, q: np.ndarray) -> tuple[float, np.ndarray]:
        self._q[:] = q
        failed = _lib.stanli_grad(self._handle, self._q_pointer, *self._outputs)
        value = self._value.value
        if failed or not value > -np.inf:
            return -np.inf, np.full(self.dimension, np.nan)
        return value, self._gradient.copy()

    def row(self, q: np.ndarray) -> np.ndarray | None:
        """Every column at q, valid until the next call; None where the program fails."""
        self._q[:] = q
        failed = self._write_row(self._handle, self._q_pointer, self._row_pointer)
        return None if failed else self._row

    def unconstrain(self, values_json: str) -> np.ndarray:
        try:
            return np.asarray(self._model.unconstrain(values_json))
        except ValueError as error:
            raise RuntimeError(str(error)) from None

    def sample(self, sampling: Sampling, progress: Progress | None = None) -> Run:
        chains, draws, n = sampling.chains, sampling.draws, self.dimension
        options = stanli._SampleOpts()
        _lib.stanli_sample_opts_init(ctypes.byref(options))
        options.seed, options.chains = sampling.seed, chains
        options.warmup, options.samples = sampling.warmup, draws
        options.delta, options.max_depth = sampling.adapt_delta, sampling.max_treedepth
        options.num_threads = sampling.parallel_chains
        if sampling.inits is not None:
            inits = sampling.checked_inits(n)  # named, since the options only borrow it
            options.inits = _dptr(inits)

        metric = stanli._MetricOpts()
        _lib.stanli_metric_opts_init(ctypes.byref(metric))
        metric.metric = stanli._METRICS.index(sampling.metric)
        metric.step_size = sampling.step_size or 1.0
        metric.adapt_engaged = sampling.warmup > 0
        if sampling.inv_metric is not None:
            given = np.stack([sampling.checked_metric(n)] * chains)
            metric.inv_metric = _dptr(given)
        adapted = np.full((chains, n, n) if sampling.metric == "dense_e" else (chains, n), np.nan)
        metric.adapted_inv_metric = _dptr(adapted)

        positions = np.empty((chains, draws, n))
        stats = np.empty((chains, draws, len(stanli.SAMPLER_COLUMNS)))
        table = np.empty((chains, draws, self.columns.count))
        message = ctypes.create_string_buffer(4096)
        raised: list[BaseException] = []

        def report(chain: int, done: int, total: int, *_: Any) -> None:
            if progress and not raised:
                try:
                    progress(chain - 1, done, total)
                except BaseException as error:  # it cannot pass through C
                    raised.append(error)

        with _deferred_signals(raised.append):
            failed = _lib.stanli_sample_multi_metric(
                self._handle,
                ctypes.byref(options),
                ctypes.byref(metric),
                sampling.refresh if progress else 0,
                _dptr(positions),
                _dptr(stats),
                _dptr(table),
                stanli._SampleProgressCallback(*([report] if progress else [])),
                None,
                stanli._SamplePollCallback(lambda _: len(raised)),
                None,
                ctypes.byref(ctypes.c_int()),
                (stanli._SampleReport * chains)(),
                message,
                len(message),
            )
        if raised:
            raise raised[0]
        if failed:
            raise RuntimeError(message.value.decode(errors="replace"))
        by_name = dict(zip(stanli.SAMPLER_COLUMNS, np.moveaxis(stats, -1, 0), strict=True))
        return Run(positions, table, by_name, adapted)


@contextmanager
def _deferred_signals(keep: Callable[[BaseException], None]) -> Iterator[None]:
    """Hand `keep` whatever a signal handler raises, which ctypes would print and drop."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {
        number: handler
        for number in signal.valid_signals()
        if callable(handler := signal.getsignal(number))
    }

    def deferring(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)  # type: ignore[index]
        except BaseException as error:
            keep(error)

    for number in handlers:
        signal.signal(number, deferring)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
