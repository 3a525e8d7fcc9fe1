"""An outbreak's run, as the report sees it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report import course_plots, data_plots
from gdde_infer.models.outbreak.report.assumptions import assumptions, data_in_words
from gdde_infer.models.outbreak.report.data_plots import Periods, unobserved
from gdde_infer.models.outbreak.report.names import OUTBREAK_NAMES
from gdde_infer.models.outbreak.report.words import estimates_in_words, leads_with_now
from gdde_infer.models.outbreak.results.estimates import as_fitted
from gdde_infer.models.outbreak.results.present import extrapolated_from
from gdde_infer.models.outbreak.twin.noise import replicate_intervals
from gdde_infer.report import posterior_plots, style
from gdde_infer.report.axes import panel
from gdde_infer.report.draws import chains_of, pooled, thinned
from gdde_infer.report.style import COLUMN
from gdde_infer.report.tables import MOST_ROWS, Rows
from gdde_infer.report.view import MOST_PAIRED, View
from gdde_infer.runs.run import SavedRun


class RunView(View):
    template = Path(__file__).with_name("outbreak.html.j2")
    names = OUTBREAK_NAMES
    hedges = {
        "overdispersion dispersion curve weekday censored "
        "intervals_narrow intervals_wide intervals_mean": (
            "The model does not match the data, so these may be biased and their intervals too "
            "narrow."
        ),
        "incomplete": "If the last counts are incomplete, R now and the forecast are too low.",
        "pair_source": "If the pairs come from this outbreak, these are biased.",
    } | View.hedges
    statements = estimates_in_words

    def __init__(self, run: SavedRun, analysis: Analysis) -> None:
        super().__init__(run, analysis)
        counts, model = analysis.counts, analysis.model
        plain = "R(t) from case counts" if model.smooth else f"{model.name} epidemic fit"
        self.title = analysis.settings.model.title or plain
        self.priors, self.truth = analysis.priors, analysis.truth
        self.data, self.leads_with_now = data_in_words(analysis), leads_with_now(analysis)
        self.periods = None if counts is None else Periods(analysis, counts)
        self.gaps = counts is not None and bool(unobserved(counts))

    @property
    def paired(self) -> list[str]:
        free = self.free
        # With tau fixed, beta is only R0 on another scale.
        rate = ["beta"] if "tau" in free and {"R0", "beta"} & {*free} else []
        now = ["R_latest"] * self.analysis.model.smooth
        added = [row for row in free if not self.names.meaning(row)]
        wanted = [
            *now,
            "R0",
            "tau_G",
            "sd_G",
            "tau",
            "j",
            "tau_E",
            "latent_share",
            "alpha",
            *added,
            "step_1",
            "j_E",
            "eps",
            *rate,
            *free,
        ]
        shown = {*self.varying} - ({"eps"} if self.analysis.model.under_way else set())
        chosen = [row for row in dict.fromkeys(wanted) if row in shown][:MOST_PAIRED]
        return [row for row in self.varying if row in chosen]

    def figures(self) -> dict[str, Figure]:
        run, analysis = self.run, self.analysis
        found, counts = {"main": _main(self)}, analysis.counts
        if counts is not None:
            if (r_t := pooled(run, "posterior", "R_t")) is not None:
                found["reproduction"] = course_plots.reproduction(run, analysis, counts, r_t)
            if (final := pooled(run, "predictions", "nowcast")) is not None:
                found["nowcast"] = course_plots.nowcast(analysis, counts, final)
            if (effects := pooled(run, "posterior", "weekday")) is not None:
                found["weekday"] = course_plots.weekdays(self, effects)
            if (ahead := pooled(run, "predictions", "cases")) is not None:
                found["forecast"] = course_plots.forecast(run, analysis, counts, ahead)
        if "prior_predictive" in run.groups:
            found["prior_predictive"] = _prior_predictive(run, analysis)
        return found

    def assumptions(self) -> list[str]:
        return list(assumptions(self.analysis))

    def observations(self) -> dict[str, np.ndarray]:
        """On the user's own clock, so that time zero and the forecast make no difference."""
        found, clock = {}, self.analysis.clock
        if (counts := self.analysis.counts) is not None:
            seen = counts.known
            edges = [clock.instant(t[seen]).astype(float) for t in (counts.start, counts.end)]
            found["counts"] = np.round([*edges, *(x[seen] for x in counts.bounds)], 6)
        if (pairs := self.analysis.pairs) is not None:
            found["serial intervals"] = np.array([pairs.er, pairs.sl, pairs.sr]) - pairs.el
            if self.analysis.exposed:
                found["exposures"] = np.nan_to_num(pairs.exposure - pairs.el, nan=np.inf)
        return found

    @property
    def extrapolated(self) -> bool:
        counts = self.analysis.counts
        return counts is not None and extrapolated_from(self.analysis) < counts.end[-1]

    @property
    def unseen(self) -> float:
        """The share of replicated pairs that came too late to be seen."""
        intervals = _intervals(self.run, "posterior_predictive")
        return 0.0 if intervals is None else float(np.isnan(intervals).mean())

    @property
    def coverage(self) -> dict[str, tuple[int, int]]:
        """How many counts of each sort meet their 95% prediction intervals, and of how many."""
        cases, counts = pooled(self.run, "posterior_predictive", "cases"), self.analysis.counts
        if counts is None or cases is None:
            return {}
        low, high = np.quantile(cases, [0.025, 0.975], axis=0, method="nearest")
        met = (low <= counts.bounds[1]) & (counts.bounds[0] <= high)
        sorts = {"observed": counts.observed, "censored": counts.censored}
        return {
            name: (met[these].sum(), these.sum()) for name, these in sorts.items() if these.any()
        }

    @property
    def forecast(self) -> Rows | None:
        if self.run.forecast is None:
            return None
        shown = self.run.forecast.iloc[:MOST_ROWS]
        columns = [f"cases_{level}" for level in ("median", "q025", "q25", "q75", "q975")]
        times = [when if isinstance(when, str) else f"{when:.10g}" for when in shown.iloc[:, 0]]
        rows = shown[columns].map("{:,.0f}".format).set_axis(times).reset_index().values.tolist()
        first = "Period starting" if shown.columns[0] == "date" else "Period ending (day)"
        header = [first, "Median count", "2.5%", "25%", "75%", "97.5%"]
        return Rows(header, rows, left_out=len(self.run.forecast) - len(shown))


def _intervals(run: SavedRun, group: str) -> np.ndarray | None:
    return pooled(run, group, "serial_intervals", most=2_000_000)


def _main(view: View) -> Figure:
    """The figure of Cassidy et al.: the posterior, beside its fit to each kind of data."""
    run, analysis = view.run, view.analysis
    rows, counts, pairs = view.paired, analysis.counts, analysis.pairs
    figure = style.new_figure(COLUMN * (1 + bool(rows)), 5.1, arrange=False)
    letters = iter("ABC")
    if rows:
        posterior_plots.draw_pairs(figure, view, f"{next(letters)}   Posterior")
    top, height = 0.0, 2.55 if counts is not None and pairs is not None else 4.85
    expected = pooled(run, "posterior", "expected_cases")
    cases = pooled(run, "posterior_predictive", "cases")
    if counts is not None and expected is not None and cases is not None:
        axes, periods = panel(figure, bool(rows), top, height), data_plots.Periods(analysis, counts)
        data_plots.draw_counts(axes, periods, expected, cases, f"{next(letters)}   Case counts")
        top = height
    intervals = _intervals(run, "posterior_predictive")
    if pairs is not None and intervals is not None:
        axes, title = panel(figure, bool(rows), top, height), f"{next(letters)}   Serial intervals"
        intrinsic = _intrinsic(run, analysis) if analysis.gathered else None
        data_plots.draw_survival(axes, pairs.midpoint, intervals, "prediction", title, intrinsic)
    return figure


def _intrinsic(run: SavedRun, analysis: Analysis) -> np.ndarray:
    """Intervals with no outbreak to shape them, in windows like those of the data."""
    pairs = analysis.intrinsic_pairs
    count = max(200_000 // len(pairs), 20)
    draws = {n: thinned(chains_of(run, n).ravel(), count) for n in analysis.model.periods}
    return replicate_intervals(np.random.default_rng(0), as_fitted(analysis, draws), pairs).ravel()


def _prior_predictive(run: SavedRun, analysis: Analysis) -> Figure:
    cases = pooled(run, "prior_predictive", "cases")
    intervals = _intervals(run, "prior_predictive")
    columns = (cases is not None) + (intervals is not None)
    figure = style.new_figure(COLUMN * columns, 3.0, arrange=False)
    if analysis.counts is not None and cases is not None:
        axes, periods = panel(figure, height=3.0), data_plots.Periods(analysis, analysis.counts)
        data_plots.draw_prior_counts(axes, periods, cases, "Counts from the priors")
    if analysis.pairs is not None and intervals is not None:
        axes, title = panel(figure, columns - 1, height=3.0), "Serial intervals from the priors"
        data_plots.draw_survival(axes, analysis.pairs.midpoint, intervals, "of prior", title)
    return figure
