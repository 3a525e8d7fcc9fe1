"""Every call that runs a program in stanli."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import stanio
import stanli
from scipy import optimize

from gdde_infer.arrays import Array
from gdde_infer.engines.embedded.compiling import (
    bind,
    bridged,
    compile_cached,
    compile_code,
    has_tape,
)
from gdde_infer.engines.embedded.locate import NO_REASON, failing_lines
from gdde_infer.engines.interface import (
    DRAW_SIZE,
    MOST_KEPT,
    SCALAR_LOOPS,
    STATS,
    Draws,
    Point,
    Sampling,
    StanModel,
    Values,
)
from gdde_infer.engines.outline import parameters_only
from gdde_infer.engines.progress import chain_bars
from gdde_infer.errors import EngineError


class EmbeddedModel(StanModel):
    engine, version = "embedded", stanli.__version__

    def __post_init__(self) -> None:
        try:
            compiled = compile_cached(self.program.code)
        except RuntimeError as error:
            raise self.program.error("The Stan program does not compile", str(error)) from None
        try:
            self._model, said = self._bound(compiled)
        except RuntimeError as error:
            found = self._error("The embedded engine cannot run the Stan program", error, id)
            remedy = '\nRewrite that, or use CmdStan (sampler.engine = "cmdstan").'
            raise EngineError(f"{found}{remedy * ('unsupported' in str(error))}") from None
        for text in said:
            self.notes.say(f"{text} CmdStan would compile all of it.")
        names = (name.partition("[")[0] for name in self._model.constrained_names)
        self.parameter_names = tuple(dict.fromkeys(names))
        self._empty: dict[str, list[float]] = {}

    @cached_property
    def _model(self) -> stanli.Model:
        """Loaded again, after `release`."""
        return self._bound(compile_cached(self.program.code))[0]

    def _bound(self, compiled: str) -> tuple[stanli.Model, list[str]]:
        return bind(compiled, self.data_json, self.seed, SCALAR_LOOPS in self.data)

    @cached_property
    def _bridged(self) -> Any:
        compiled = compile_cached(self.program.code)
        return bridged(compiled, self.data_json, self.seed, SCALAR_LOOPS in self.data)

    def release(self) -> None:
        super().release()
        vars(self).pop("_model", None)
        vars(self).pop("_bridged", None)

    def log_density(self, q: Array) -> tuple[float, Array]:
        density = self._model.log_prob_grad if has_tape() else self._bridged.log_density_gradient
        with suppress(RuntimeError):
            if (found := density(q))[0] > -np.inf:
                return found
        return -np.inf, np.full(len(q), np.nan)

    @cached_property
    def _transforms(self) -> tuple[Any, dict[str, Any]]:
        """The parameters alone, since stanli runs every block to give them, and one may fail."""
        data = {name: x for name, x in self.data.items() if not x.ndim}
        try:  # arrays of data are slow to pass, and seldom bound a parameter
            compiled = compile_cached(parameters_only(self.program.code, data))
        except RuntimeError:
            compiled, data = compile_cached(parameters_only(self.program.code)), dict(self.data)
        head = bridged(compiled, stanio.dump_stan_json(data), self.seed)
        return head, stanio.parse_header(",".join(head.param_names()))

    def constrain(self, q: Array) -> Values:
        head, columns = self._transforms
        return stanio.stan_variables(columns, head.param_constrain(q))

    def unconstrain(self, values: Values) -> Array:
        if values.keys() < set(self.parameter_names):  # beside the origin, which no unit vector has
            values = {**self.constrain(np.full(self._model.n_unconstrained, 1e-9)), **values}
        while True:
            try:
                return self._model.unconstrain({**values, **self._empty})
            except ValueError as error:
                # stanli wants values for empty parameters too, and names them only here.
                name = str(error).partition("no starting value for parameter ")[2]
                if not name or name in self._empty or name in self.parameter_names:
                    raise EngineError(f"These values do not suit the program: {error}") from None
                self._empty[name] = []

    def sample(self, sampling: Sampling, label: str | None = None) -> Draws:
        return self._in_turns(sampling, label, self.thin)

    def evaluate(self, points: Sequence[Values]) -> dict[str, Array]:
        found = self._in_turns(Sampling.still(points), None, thin=1).variables
        return {name: x[:, 0] for name, x in found.items()}

    def _in_turns(self, sampling: Sampling, label: str | None, thin: int) -> Draws:
        """stanli holds a copy of the program for every chain of a call, running or not."""
        chains = len(sampling.inits)
        room = MOST_KEPT // max(float(self.data.get(DRAW_SIZE, 0)) * sampling.draws, 1)
        size = int(np.clip(room, 1, min(self.chains_at_once, chains)))
        if "_rng" in self.program.code:
            size = chains  # each turn needs a seed of its own, which would alter random data
        whole: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        for first in range(0, chains, size):
            turn = replace(sampling, inits=sampling.inits[first : first + size])
            seed = self.seed + 1_000_003 * first
            for joined, part in zip(
                whole, self._chains(turn, label, thin, seed % 2**31), strict=True
            ):
                for name, x in part.items():
                    if not first:
                        joined[name] = (
                            x if size == chains else np.empty((chains, *x.shape[1:]), x.dtype)
                        )
                    if size < chains:
                        joined[name][first : first + size] = x
        variables, stats = whole

        def position(chain: int, k: int) -> Array:
            return self.unconstrain({n: variables[n][chain, k] for n in self.parameter_names})

        return Draws(variables, stats, position)

    def _chains(
        self, sampling: Sampling, label: str | None, thin: int, seed: int
    ) -> tuple[dict[str, Array], dict[str, np.ndarray]]:
        def run(model: stanli.Model, plan: Sampling = sampling, shown: bool = False) -> stanli.Fit:
            with _stopped_by_signals():
                fit = model.sample(
                    chains=len(inits),
                    parallel_chains=min(len(inits), max(self.cores, fewest)),
                    seed=seed,
                    inits=inits,
                    warmup=plan.warmup,
                    samples=plan.draws * thin,
                    thin=thin,
                    adapt_engaged=plan.warmup > 0,
                    step_size=plan.step_size,
                    delta=plan.adapt_delta,
                    max_depth=plan.max_treedepth,
                    refresh=plan.refresh * shown,
                    **plan.metric,
                )
            if np.isnan(fit.draws()[..., 0]).any():  # such a draw loses its parameters too
                raise RuntimeError(NO_REASON)
            return fit

        # A lone chain would run on this thread, so without a tape it gets a spare companion.
        chains, fewest = len(sampling.inits), 1 if has_tape() else 2
        inits = np.array([self.unconstrain(x) for x in sampling.inits] * max(1, fewest // chains))
        try:
            with chain_bars(label) as shown:
                fit = run(self._model, shown=shown)
        except RuntimeError as error:
            if str(error) == NO_REASON:
                block = "generated quantities"
                raise self._error(f"Some draws have no {block}", error, run, block) from None
            still = Sampling.still(sampling.inits)
            raise self._error("Sampling failed", error, lambda model: run(model, still)) from None
        variables = {name: np.ascontiguousarray(fit.draws(name)[:chains]) for name in fit.variables}
        stats = {
            n: fit[c].reshape(len(inits), -1)[:chains].astype(t) for c, (n, t) in STATS.items()
        }
        return variables, stats

    def visit(self, points: Sequence[Values]) -> list[Point]:
        found = [Point(values) for values in points]
        for k, values in enumerate(points):
            with suppress(EngineError):  # outside a declared bound
                found[k] = self._point(self.unconstrain(values), found[k])
        return found

    def _point(self, q: Array, otherwise: Point) -> Point:
        height, gradient = self.log_density(q)
        defined = np.isfinite(height) and np.isfinite(gradient).all()
        return Point(self.constrain(q), height, q, gradient) if defined else otherwise

    def climb(self, starts: Sequence[Values]) -> list[Point]:
        return [self._climb(p) if np.isfinite(p.height) else p for p in self.visit(starts)]

    def _climb(self, start: Point) -> Point:
        wall = abs(start.height) - start.height + 1e3  # a line search can back off from this

        def loss(q: Array) -> tuple[float, Array]:
            value, slope = self.log_density(q)
            return (-value, -slope) if -value < wall and np.isfinite(slope).all() else (wall, 0 * q)

        q = start.position
        options = {"maxcor": max(20, 2 * len(q)), "ftol": 1e-11, "gtol": 3e-3, "maxiter": 1500}
        options |= {"maxcor": 20, "maxiter": 200} if self.well_scaled else {}
        q = optimize.minimize(loss, q, jac=True, method="L-BFGS-B", options=options).x
        return self._point(q, start)

    def bend(self, peak: Point, axes: Array) -> Array:
        q = peak.position
        return np.array([self.log_density(q - a)[1] - self.log_density(q + a)[1] for a in axes.T])

    def near(
        self, peak: Point, covariance: Array, rng: np.random.Generator, n: int
    ) -> list[Values]:
        """Normal draws, each drawn back until the posterior finds it about as plausible."""
        factor, found = np.linalg.cholesky(covariance).T, []
        for z in rng.standard_normal((n, len(covariance))):
            step = z @ factor
            for _ in range(30):
                point = self._point(peak.position + step, Point(peak.values))
                if point.height > peak.height - z @ z - 3:
                    break
                step *= 0.7
            found.append(point.values)
        return found

    def scatter(self, start: Values, rng: np.random.Generator, n: int) -> list[Values]:
        centre = self.unconstrain(start)
        moves = rng.uniform(-1, 1, (n, len(centre))) * (0.7 if start else 2)
        return [self.constrain(q) for q in centre + moves]

    def _error(
        self, what: str, error: Exception, act: Callable[[Any], object], block: str = ""
    ) -> EngineError:
        """With the lines to blame, for an error that `act` brings about in a model."""

        def attempt(code: str) -> None:
            act(self._bound(compile_code(code))[0])

        lines = failing_lines(self.program.code, str(error), attempt, block)
        return self.program.error(what, str(error), lines)


@contextmanager
def _stopped_by_signals() -> Iterator[None]:
    """stanli stops for SIGINT alone, and drops what another signal's handler raises."""
    main = threading.current_thread() is threading.main_thread()
    others = signal.valid_signals() - {signal.SIGINT} if main else ()
    handlers: dict[int, Any] = {n: h for n in others if callable(h := signal.getsignal(n))}
    raised = []

    def relay(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            signal.raise_signal(signal.SIGINT)

    for number in handlers:
        signal.signal(number, relay)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if raised:
            raise raised[0]
