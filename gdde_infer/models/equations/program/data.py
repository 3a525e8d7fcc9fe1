"""The data of the Stan program: the observations, both meshes, and the sampler's coordinates."""

from types import SimpleNamespace as Part
from typing import Any

import numpy as np

from gdde_infer.arrays import Array
from gdde_infer.engines.interface import CHAIN_BYTES, DRAW_SIZE, SCALAR_LOOPS
from gdde_infer.models.equations.analysis import Analysis
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.tree import TIME
from gdde_infer.models.equations.observations.design import Design
from gdde_infer.models.equations.program.names import LEVELS
from gdde_infer.models.equations.program.ridge import Ridge
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.twin.impulses import distinct_lags, impulses_on
from gdde_infer.models.equations.twin.kernels import chain_places
from gdde_infer.models.equations.twin.mesh import (
    Mesh,
    Resolution,
    covariates_by_step,
    doses_by_step,
)
from gdde_infer.models.equations.twin.resolution import fit_layout
from gdde_infer.models.equations.twin.scheme import written_out


def stan_data(
    analysis: Analysis, source: Source, resolution: Resolution, ridge: Ridge
) -> dict[str, Any]:
    design, (_, *meshes) = analysis.design, fit_layout(analysis, resolution)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    data: dict[str, Any] = {source.names.of[name]: x for name, x in analysis.fixed.items()}
    data |= {"sweeps": resolution.sweeps, "rule": np.column_stack([nodes + 1, weights]) / 2}
    data |= {source.names.of[name]: x for name, x in design.traits.items()} | ridge.data()
    for name, series in design.series.items():
        part = source.series[name]
        where = np.array([meshes[0].node_at(x, series.group) for x in (series.time, series.since)])
        columns = {TIME: series.time, **series.covariates}
        data |= {ours: columns[x] for x, (_, ours) in zip(part.given, part.columns, strict=True)}
        data |= {part.count: len(series.time), part.side: series.side.astype(int)}
        data |= {
            part.node: where.T + 1,
            part.name: series.value.astype(int if part.whole else float),
        }
        if design.labels:
            seen = len(analysis.system.seen)
            firsts = [series.group * len(x.nodes) + k * where for k, x in enumerate(meshes, 1)]
            data[part.node] = seen * np.vstack(firsts)[:, None] + np.arange(1, seen + 1)[:, None]
            data[part.group] = series.group + 1
        if part.trials:
            data[part.trials] = trials_of(analysis, name).astype(int)
    for factor, (level, mesh) in enumerate(zip(LEVELS, meshes, strict=True), 1):
        lags = {name: factor * resolution.lags(name) for name in source.delays}
        data |= _level(analysis, source, level, mesh, lags)
    for name, memory in source.scheme.memories.items():
        if memory.impulses and memory.delay.content:
            reach = resolution.lags(name) * resolution.step
            data |= _doses(design, memory.delay.content, source.delays[name], meshes, reach)
    per_sweep = 20 + 25 * len(analysis.system.states) + 20 * len(source.delays)
    operations = 3 * len(meshes[0].cell) * (resolution.sweeps + 1) * per_sweep
    data[DRAW_SIZE] = 4 * sum(len(series.time) for series in design.series.values())
    if design.labels:
        cells = sum(map(resolution.lags, source.scheme.remembered))
        numbers = design.size * (operations + 5 * len(meshes[0].cell) * cells)
        return data | {"groups": design.size, CHAIN_BYTES: 300.0 * operations + 16.0 * numbers}
    shared_nodes = np.arange(1, len(meshes[1].nodes) + 1, 2)
    return data | {"shared_nodes": shared_nodes, SCALAR_LOOPS: 1, CHAIN_BYTES: 300.0 * operations}


def trials_of(analysis: Analysis, name: str) -> Array:
    """Of a binomial series."""
    system, series = analysis.system, analysis.design.series[name]
    constants = analysis.group_scope({x: np.zeros(1) for x in analysis.free})
    scope = {x: own[series.group % len(own), 0] for x, own in constants.items()} | series.covariates
    trials = written_out(system, system.observations[name].arguments[0])
    return evaluate(trials, scope | {TIME: series.time}) + 0 * series.time


def _level(
    analysis: Analysis, source: Source, level: str, mesh: Mesh, lags: dict[str, int]
) -> dict[str, Any]:
    design, remembered = analysis.design, source.scheme.remembered
    covariates = covariates_by_step(mesh, design)
    columns = [mesh.nodes[:-1], mesh.nodes[1:]]
    columns += [mesh.keep, mesh.ahead, *mesh.shares.swapaxes(0, 1)] if remembered else []
    columns += [covariates[name] for name in source.covariates]
    columns += [doses_by_step(mesh, design, name) for name in source.dosed]
    data = {
        "steps": len(mesh.cell),
        "mesh": np.stack(columns, axis=1) if design.labels else np.hstack(columns),
        "marks": np.column_stack([mesh.cell + 1, mesh.fresh, mesh.divided]),
        "width": mesh.step,
        "lags": np.array([lags[name] for name in remembered], dtype=int),
        "weights": sum(source.delays[name].kernels * (lags[name] + 1) for name in remembered),
    }
    return {f"{level}_{name}": value for name, value in data.items()}


def _doses(
    design: Design, state: str, ours: Part, meshes: list[Mesh], memory: float
) -> dict[str, Any]:
    both = [impulses_on(mesh, doses_by_step(mesh, design, state), memory) for mesh in meshes]
    lags, places = distinct_lags(both, ours.apart)
    cell, part = chain_places(lags, meshes[1].step)
    data = {ours.count: lags.shape[1], ours.lags: lags}
    data |= {ours.cell: cell + 1, ours.cells: int(cell.max()) + 1, ours.part: part}
    # Many steps, of any group and either mesh, are the same stretch after a dose.
    owners = [
        np.broadcast_to(np.arange(design.size) * ours.own_weights, x.shape[1:]) for x in places
    ]
    keys = np.hstack([np.reshape([*x, y], (3, -1)) for x, y in zip(places, owners, strict=True)])
    keys, first, which = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    times = np.hstack([np.reshape(impulses[:2], (2, -1)) for impulses in both])
    data |= {ours.pieces: len(first), ours.stretches: times[:, first].T, ours.places: keys + 1}
    parts = np.split(which.ravel() + 1, [both[0].dose.size])
    for names, impulses, rows in zip(ours.doses.values(), both, parts, strict=True):
        layers = len(impulses.dose)
        data |= {names.layers: layers, names.which: rows.reshape(layers, -1)}
        data |= {names.table: impulses.dose.reshape(layers, -1).T}
        data[names.started] = impulses.start[0].ravel()
    return data
