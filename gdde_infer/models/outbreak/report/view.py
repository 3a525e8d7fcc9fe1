"""An outbreak's run, as the report sees it."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gdde_infer.models.outbreak.analysis import Analysis
from gdde_infer.models.outbreak.report.assumptions import assumptions, data_in_words
from gdde_infer.models.outbreak.report.names import OUTBREAK_NAMES
from gdde_infer.models.outbreak.report.words import estimates_in_words, leads_with_now, main_points
from gdde_infer.models.outbreak.results.present import extrapolated_from
from gdde_infer.report.draws import pooled
from gdde_infer.report.tables import MOST_ROWS, Rows
from gdde_infer.report.view import MOST_PAIRED, View
from gdde_infer.runs.run import SavedRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gdde_infer.models.outbreak.report.data_plots import Periods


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
    leading = main_points

    def __init__(self, run: SavedRun, analysis: Analysis) -> None:
        super().__init__(run, analysis)
        model = analysis.model
        plain = "R(t) from case counts" if model.smooth else f"{model.name} epidemic fit"
        self.title = analysis.settings.model.title or plain
        self.priors, self.truth = analysis.priors, analysis.truth
        self.data, self.leads_with_now = data_in_words(analysis), leads_with_now(analysis)

    @property
    def distinct(self) -> list[str]:
        """A doubling time restates its growth rate, and has no mean where that may be 0."""
        return [row for row in super().distinct if not row.startswith("doubling_time")]

    @property
    def periods(self) -> "Periods | None":
        from gdde_infer.models.outbreak.report.data_plots import Periods

        counts = self.analysis.counts
        return None if counts is None else Periods(self.analysis, counts)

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

    def figures(self) -> "dict[str, Figure]":
        from gdde_infer.models.outbreak.report.figures import outbreak_figures

        return outbreak_figures(self)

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
        from gdde_infer.models.outbreak.report.figures import drawn_intervals

        intervals = drawn_intervals(self.run, "posterior_predictive")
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
