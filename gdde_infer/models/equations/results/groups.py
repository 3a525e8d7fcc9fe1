"""A fit's summary, its groups for ArviZ, and the findings on its data and priors."""

import numpy as np
import pandas as pd
import xarray as xr

from gdde_infer.models.equations.analysis import Analysis, Draws
from gdde_infer.models.equations.program.data import trials_of
from gdde_infer.models.equations.program.source import Source
from gdde_infer.models.equations.results.course import course
from gdde_infer.models.equations.results.population import (
    effect_findings,
    predictive_check,
    values_by_group,
)
from gdde_infer.models.equations.results.residuals import normal_scores, residual_findings
from gdde_infer.models.equations.twin.mesh import Resolution
from gdde_infer.models.problem import Outputs, Results
from gdde_infer.report.draws import thinned
from gdde_infer.runs.groups import dataset
from gdde_infer.sampling.findings import Finding
from gdde_infer.sampling.priors import PriorCheck
from gdde_infer.sampling.summary import summarise

CHECKED = 400  # draws, for the residuals


def equations_results(
    analysis: Analysis,
    source: Source,
    resolution: Resolution,
    prior: PriorCheck,
    draws: Draws,
    outputs: Outputs,
    rng: np.random.Generator,
) -> Results:
    system, chains, scope = analysis.system, analysis.settings.sampler.chains, analysis.scope(draws)
    estimates = {name: scope[name] for name in analysis.summarised}
    summary = summarise(estimates, chains)
    # A derived value that is constant, or jumps between a few, has no diagnostics to go by.
    smooth = [len(np.unique(x.astype(np.float32))) > len(x) / 10 for x in estimates.values()]
    judged = summary[
        summary.index.isin(list(analysis.free)) | np.array(smooth) & summary["sd"].notna()
    ]
    findings = [Finding(n.level, "input", n.text) for n in analysis.notes if n.level == "warning"]
    for name in summary.index[summary["sd"].isna()]:
        problem = f"{name} is not a finite number in some draws, so it has no summary."
        findings.append(Finding("note", "undefined", problem))

    observed, constant, replicates, log_lik = xr.Dataset(), xr.Dataset(), {}, {}
    for name, series in analysis.design.series.items():
        if not len(series.time):
            continue
        part, observation = source.series[name], system.observations[name]
        arguments = [outputs[ours].T for ours, _ in part.arguments]
        if part.trials:
            arguments.insert(0, trials_of(analysis, name)[:, None] + 0 * arguments[0])
        replicates[name] = observation.distribution.law(arguments).draw(rng).T
        log_lik[name] = outputs[part.log_lik]
        few = [thinned(x.T, CHECKED).T for x in arguments]
        levels = observation.distribution.law(few).level(
            series.value[:, None], series.side[:, None], rng
        )
        findings += residual_findings(analysis, name, levels)
        observed[name] = (axis := f"{name}_dim_0"), series.value
        constant[f"time_of_{name}"] = axis, series.time
        constant[f"censoring_of_{name}"] = axis, series.side.astype(int)
        if analysis.design.labels:
            constant[f"group_of_{name}"] = axis, series.group
        constant[f"residual_of_{name}"] = axis, normal_scores(levels.mean(axis=1))
    bands, forecast = course(analysis, resolution, draws, rng)
    each, labels = (
        values_by_group(analysis, draws),
        xr.Variable("group", list(analysis.design.labels)),
    )
    if analysis.design.labels:
        constant.coords["group"] = labels
        checks, doubts = predictive_check(analysis, resolution, draws, rng)
        bands = bands.merge(checks)
        findings += [*doubts, *effect_findings(analysis, draws)]
        varying = analysis.group_by_group(draws)
        judged = pd.concat([judged, summarise(varying, chains)]) if varying else judged
    groups = {
        "posterior": dataset(estimates | each, chains, dict.fromkeys(each, labels)),
        "posterior_predictive": dataset(replicates, chains),
        "log_likelihood": dataset(log_lik, chains),
        "observed_data": observed,
        "constant_data": constant,
        "predictions": bands,
        "prior": dataset(prior.parameters, 1),
        "prior_predictive": dataset(prior.predictions, 1),
    }
    return Results(summary, judged, groups, {"analysis": analysis.to_dict()}, findings, forecast)
