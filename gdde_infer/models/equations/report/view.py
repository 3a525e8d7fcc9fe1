"""A declared model's run, as the report shows it."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from gdde_infer.arrays import Array
from gdde_infer.errors import GddeError
from gdde_infer.models.equations.analysis import Analysis, each_of, spread_of
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.system import Delay
from gdde_infer.models.equations.language.tree import ZERO, as_text
from gdde_infer.models.equations.observations.ahead import future
from gdde_infer.models.equations.report.mathml import typeset_line
from gdde_infer.models.equations.results.shapes import shape_sentence
from gdde_infer.models.equations.solving import as_draw, solution_table
from gdde_infer.notes import listed
from gdde_infer.report.page import number
from gdde_infer.report.view import MOST_PAIRED, Statement, View
from gdde_infer.runs.run import SavedRun
from gdde_infer.sampling.priors import WEAK, width_left

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FORECAST = 60  # rows on the page


def _cell(value: float) -> str:
    return f"{value:,.0f}" if value % 1 == 0 and abs(value) < 1e12 else number(value)


def _interval(values: Array) -> str:
    median, low, high = (
        number(float(f"{x:.3g}")) for x in np.quantile(values, [0.5, 0.025, 0.975])
    )
    return f"{median} ({low} to {high})" if low != high else median


class RunView(View):
    template = Path(__file__).with_name("equations.html.j2")
    hedges = View.hedges | {
        "residual_runs overdispersion outlier predictive_check": (
            "The model does not describe all of the data."
        ),
        "group_outlier group_correlation": "The groups do not vary as the model says.",
        "search": "A better fit may exist that the search did not find.",
    }
    analysis: Analysis

    def __init__(self, run: SavedRun, analysis: Analysis) -> None:
        super().__init__(run, analysis)
        self.title = analysis.settings.model.title or "Fit of a declared model"
        self.priors = analysis.priors
        self._draws = {name: run.posterior[name].to_numpy().ravel() for name in analysis.free}
        self._wholly_known = analysis.free.keys() <= analysis.truth.keys()
        self.truth = analysis.truth
        if self._wholly_known:
            scope = analysis.scope(as_draw(analysis.truth))
            self.truth = {name: x[0] for name, x in scope.items()}

    @property
    def paired(self) -> list[str]:
        """The delays' own parameters first."""
        system = self.analysis.system
        own = system.reached(
            *(x for delay in system.delays.values() for x in (delay.mean, delay.shape))
        )
        return sorted(self.free, key=lambda name: name not in own)[:MOST_PAIRED]

    @property
    def equations(self) -> list[tuple[Markup, Markup]]:
        return [typeset_line(statement) for statement in self.analysis.system.statements]

    @property
    def forecast_rows(self) -> list[list[str]]:
        if (table := self.run.forecast) is None:
            return []
        when = table["date"] if "date" in table else table["time"].map("{:g}".format)
        series = table["series"]
        if "group" in table:
            labels = [x for n in dict.fromkeys(series) for x in future(self.analysis, n).group]
            series = series + [f", {self.analysis.design.labels[k]}" for k in labels]
        cells = zip(series, when, table["median"], table["q025"], table["q975"], strict=True)
        return [[name, time, *map(_cell, rest)] for name, time, *rest in cells][:MOST_FORECAST]

    def observations(self) -> dict[str, np.ndarray]:
        series = self.analysis.design.series.items()
        return {name: np.array([s.time, s.value, s.side]) for name, s in series if len(s.time)}

    def statements(self) -> list[Statement]:
        analysis, found = self.analysis, []
        for delay in analysis.system.delays.values():
            found.append(Statement(delay.title, *self._of_delay(delay)))
        told = {
            as_text(x)
            for delay in analysis.system.delays.values()
            for x in (delay.mean, delay.shape)
        }
        for name in dict.fromkeys((*analysis.system.derived, *analysis.free, *analysis.varying)):
            if name in analysis.varying and name not in told:
                text = f"{self._estimate(name)} in the median group. {self._spread(name)}"
                found.append(Statement(name, text, self._hedge(name, spread_of(name))))
            elif name in self.varying and name not in (*told, *map(spread_of, analysis.varying)):
                where = " in the median group" * (name in analysis.individual)
                found.append(Statement(name, self._estimate(name) + where, self._hedge(name)))
        return found

    def _estimate(self, name: str) -> str:
        return _interval(self.run.posterior[name].to_numpy())

    def _spread(self, name: str) -> str:
        spread = spread_of(name)
        return f"Between groups its log has the SD {spread} = {self._estimate(spread)}."

    def _of_delay(self, delay: Delay) -> tuple[str, str]:
        scope, unit = self.analysis.scope(self._draws), self.analysis.design.unit
        mean, shape = (as_text(x) for x in (delay.mean, delay.shape))
        parts = []
        for word, node, text in (("Mean", delay.mean, mean), ("Shape", delay.shape, shape)):
            value = _interval(np.atleast_1d(evaluate(node, scope)))
            named = f" {text} =" if text[0].isalpha() else ""
            parts.append(f"{word}{named} {value}{f' {unit}' if unit and word == 'Mean' else ''}.")
        if self.analysis.is_individual(delay.mean, delay.shape):
            parts.append("That is in the median group.")
            parts += [self._spread(x) for x in (mean, shape) if x in self.analysis.varying]
        if shape in (tests := self.run.record["shapes"]):
            parts.append(shape_sentence(shape, tests[shape]))
        elif np.ptp(shapes := np.atleast_1d(evaluate(delay.shape, scope))) > 0:
            parts.append(
                f"{np.mean(shapes > 1):.0%} of draws have a shape above 1, in part by its priors."
            )
        else:
            parts.append(
                "The shape was fixed, so the data were not asked whether it differs from 1."
            )
        return " ".join(parts), self._hedge(mean, shape)

    def _hedge(self, *names: str) -> str:
        free = self.analysis.free
        leaning = [n for n in names if n in free and width_left(free[n], self._draws[n]) > WEAK]
        return f"The prior matters for {listed(leaning)}." if leaning else ""

    def assumptions(self) -> list[str]:
        system, design = self.analysis.system, self.analysis.design
        lines = [
            "The states follow the equations exactly: all chance is in the observations, each of "
            "which is independent of the others."
        ]
        for delay in system.delays.values():
            if not delay.content:
                past = "nothing" if delay.past == ZERO else as_text(delay.past)
                lines.append(f"{delay.title}: {past} went in before time 0.")
        if system.stays:
            lines.append(f"Whatever is in {listed(system.stays)} at time 0 has only just entered.")
        if design.labels:
            own = listed(self.analysis.varying)
            lines.append(
                "Nothing passes between the groups. "
                + (f"Each has its own {own}, lognormal and independent. " if own else "")
                + f"They share {'the other' if own else 'all the'} parameters."
            )
        if any(len(time) for time, _ in design.doses.values()):
            lines.append(
                "A dose is given at once, and an observation at its time sees the state before it."
            )
        if design.changing:
            lines.append(
                f"{listed(design.changing)}: each value holds until the next row, and the last one "
                "from then on."
            )
        if self.analysis.method != "exact":
            lines.append(
                f'Each delay is a chain of stages, by the method "{self.analysis.method}".'
            )
        return lines

    def figures(self) -> "dict[str, Figure]":
        from gdde_infer.models.equations.report import groups, plots
        from gdde_infer.models.equations.report.diagram import flow_diagram

        run, analysis, found = self.run, self.analysis, super().figures()
        found["fit"] = plots.fit_figure(run, analysis)
        if analysis.system.states:
            found["flows"] = flow_diagram(analysis)
            found["states"] = plots.states_figure(run, analysis, self._true_states())
        if analysis.system.delays:
            found["delays"] = plots.delays_figure(
                analysis, self._draws, self.truth if self._wholly_known else {}
            )
        found["prior_predictive"] = plots.prior_figure(run, analysis)
        if analysis.design.labels:
            for key, name, chosen in groups.sheets(run, analysis):
                found[key] = groups.each_figure(run, analysis, name, chosen)
            if check := groups.check_figure(run, analysis):
                found["predictive_check"] = check
        if analysis.varying:
            found["spread"] = groups.spread_figure(run, analysis)
        return found

    @property
    def sheets(self) -> list[tuple[str, str, list[int]]]:
        from gdde_infer.models.equations.report.groups import sheets

        return list(sheets(self.run, self.analysis)) if self.analysis.design.labels else []

    @property
    def spread_rows(self) -> list[list[str]]:
        """Shrinkage is the share of the population's variance that a group's own data leave."""
        rows, posterior = [], self.run.posterior
        for name in self.analysis.varying:
            spread = posterior[spread_of(name)].to_numpy()
            logs = np.log(posterior[each_of(name)].to_numpy())
            left = np.var(logs - logs.mean(axis=2, keepdims=True), axis=(0, 1)).mean()
            left /= np.var(logs, axis=2).mean() or 1
            cv = _interval(100 * np.sqrt(np.expm1(np.minimum(spread, 20) ** 2)))
            rows.append([name, self._estimate(name), _interval(spread), cv, f"{min(left, 1):.0%}"])
        return rows

    def _true_states(self) -> dict[str, Array]:
        if not self._wholly_known or self.analysis.design.labels:
            return {}
        times = self.run.groups["predictions"]["time"].to_numpy()
        try:
            table = solution_table(self.analysis, as_draw(self.analysis.truth), [times])
        except GddeError:  # simulate.truth need not be what made these data
            return {}
        return {str(name): values.to_numpy() for name, values in table.items()}
