"""What each part of a system may depend on, and how large it may be."""

from collections.abc import Collection

from gdde_infer.models.equations import limits
from gdde_infer.models.equations.language.system import System, start_of
from gdde_infer.models.equations.language.tree import TIME, Call, Name, Node, walk


def first_changing(system: System, node: Node, allowed: Collection[str] = ()) -> Name | None:
    """The first name in an expression that changes with time, other than through `allowed`."""
    steady = {*system.given, *system.definitions, *allowed}
    names = (x for x in walk(node) if isinstance(x, Name))
    return next((x for x in names if not steady.issuperset(system.reached(x))), None)


def _shown(name: Name) -> str:
    return f"{name.name.split()[0]}()" if " " in name.name else name.name


def check_dependence(system: System) -> None:
    for state in system.states:
        if found := first_changing(system, system.definitions[start_of(state)]):
            hint = f"Write {found.name}(0) for its own." if found.name in system.states else ""
            raise found.spot.error(
                f"a starting value cannot use {_shown(found)}, which changes with time. "
                f"{hint or 'Use parameters and numbers.'}"
            )
    for delay in system.delays.values():
        for part in ("mean", "shape", "loss", "past"):
            if found := first_changing(system, getattr(delay, part), [TIME] * (part == "past")):
                raise found.spot.error(
                    f"a delay's {part} cannot use {_shown(found)}, which changes with time. Use "
                    f"parameters{', t' * (part == 'past')} and numbers."
                )
    solved = [x for name in (*system.states, *system.delays) for x in system.drivers(name)]
    solved += system.totals.values()
    for node in (x for root in solved for x in walk(root)):
        if isinstance(node, Name) and system.totals.keys() & system.reached(node):
            raise node.spot.error(
                "total() belongs to observations alone. For a running sum, add a state C' = x."
            )
    observed = [x for one in system.observations.values() for x in one.arguments]
    for node in (
        x for root in (*solved, *observed, *system.definitions.values()) for x in walk(root)
    ):
        if isinstance(node, Call) and node.function == "step" and system.solved_in(node):
            raise node.spot.error(
                "step() may use t, parameters and covariates, but no state, since the sampler "
                "needs a smooth likelihood. For a threshold, use X^n / (X^n + K^n)."
            )


def check_size(system: System) -> None:
    """Each definition can double the size of the last, so a short text may hide a vast one."""
    sizes: dict[str, tuple[int, int]] = {}

    def measure(node: Node) -> tuple[int, int]:
        parts = [sizes[x.name] for x in walk(node) if isinstance(x, Name) and x.name in sizes]
        size = node.size + sum(size for size, _ in parts)
        depth = node.depth + max((depth for _, depth in parts), default=0)
        if size > limits.WRITTEN_OUT or depth > limits.WRITTEN_NESTING:
            spot = next(x.spot for x in walk(node) if x.spot.line)
            raise spot.error(
                f"with its definitions written out, this is over the limit of "
                f"{limits.WRITTEN_OUT:,} symbols or {limits.WRITTEN_NESTING} levels. Simplify it."
            )
        return size, depth

    for name, node in system.definitions.items():
        sizes[name] = measure(node)
    inflows = [flow.amount for flow in system.flows]
    for node in (*system.changes.values(), *inflows, *system.totals.values()):
        measure(node)
