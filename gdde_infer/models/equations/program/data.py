"""The data of the Stan program: the observations, both meshes, and the sampler's coordinates."""

from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import CHAIN_BYTES, DRAW_SIZE, SCALAR_LOOPS
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.tree import TIME
from gdde_infer.models.equations.program.names import LEVELS
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.twin.kernels import chain_places
from gdde_infer.models.equations.twin.mesh import Mesh, Resolution, doses_by_step, impulses_on
from gdde_infer.models.equations.twin.resolution import fit_layout
from gdde_infer.models.equations.twin.scheme import written_out


def stan_data(
    analysis: Analysis, source: Source, resolution: Resolution, ridge: Ridge
) -> dict[str, Any]:
    _, *meshes = fit_layout(analysis, resolution)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    data: dict[str, Any] = {source.names.of[name]: x for name, x in analysis.fixed.items()}
    data |= {"sweeps": resolution.sweeps, "rule": np.column_stack([nodes + 1, weights]) / 2}
    data |= {
        "centre": ridge.centre,
        "axes": ridge.axes,
        "bends": ridge.bends,
        "shifts": ridge.shifts,
    }
    for name, series in analysis.design.series.items():
        part, where = source.series[name], meshes[0].node_at(np.array([series.time, series.since]))
        columns = {TIME: series.time, **series.covariates}
        data |= {ours: columns[x] for x, (_, ours) in zip(part.given, part.columns, strict=True)}
        data |= {part.count: len(series.time), part.side: series.side.astype(int)}
        data |= {
            part.node: where.T + 1,
            part.name: series.value.astype(int if part.whole else float),
        }
        if part.trials:
            data[part.trials] = trials_of(analysis, name).astype(int)
    for factor, (level, mesh) in enumerate(zip(LEVELS, meshes, strict=True), 1):
        lags = {name: factor * resolution.lags(name) for name in source.delays}
        data |= _level(analysis, source, level, mesh, lags)
    data["shared_nodes"] = np.arange(1, len(meshes[1].nodes) + 1, 2)
    per_sweep = 20 + 25 * len(analysis.system.states) + 20 * len(source.delays)
    operations = 3 * len(meshes[0].cell) * (resolution.sweeps + 1) * per_sweep
    kept = 4 * sum(len(series.time) for series in analysis.design.series.values())
    return data | {SCALAR_LOOPS: 1, CHAIN_BYTES: 300.0 * operations, DRAW_SIZE: kept}


def trials_of(analysis: Analysis, name: str) -> Array:
    """Of a binomial series."""
    system, series = analysis.system, analysis.design.series[name]
    scope = analysis.scope({x: np.zeros(1) for x in analysis.free}) | series.covariates
    trials = written_out(system, system.observations[name].arguments[0])
    return evaluate(trials, scope | {TIME: series.time}) + 0 * series.time


def _level(
    analysis: Analysis, source: Source, level: str, mesh: Mesh, lags: dict[str, int]
) -> dict[str, Any]:
    design, starts, ends = analysis.design, mesh.nodes[:-1], mesh.nodes[1:]
    columns = [starts, ends, mesh.keep, mesh.ahead, mesh.shares]
    columns += [design.held(name, (starts + ends) / 2) for name in source.covariates]
    columns += [doses_by_step(mesh, *design.doses[name]) for name in source.dosed]
    lengths = ends - starts
    fresh = np.abs(np.diff(lengths, prepend=0)) > 1e-10 * lengths
    remembered = source.scheme.remembered
    data = {
        "steps": len(starts),
        "mesh": np.column_stack(columns),
        "marks": np.column_stack([mesh.cell + 1, fresh, mesh.shares[:, :3].any(axis=1)]),
        "width": mesh.step,
        "lags": np.array([lags[name] for name in remembered], dtype=int),
        "weights": sum(source.delays[name].kernels * (lags[name] + 1) for name in remembered),
    }
    data = {f"{level}_{name}": value for name, value in data.items()}
    for name, memory in source.scheme.memories.items():
        if memory.impulses and memory.delay.content:
            doses = impulses_on(
                mesh, design.doses.get(memory.delay.content), lags[name] * mesh.step
            )
            ours, (cell, part) = (
                source.delays[name].doses[level],
                chain_places(doses.after, mesh.step),
            )
            table = np.column_stack([*doses[1:], *[part] * (analysis.method != "exact")])
            data |= {ours.rows: len(table), ours.table: table, ours.step: doses.step + 1}
            data |= {ours.cell: cell + 1, ours.cells: int(cell.max()) + 1}
    return data
