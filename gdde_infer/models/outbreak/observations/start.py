"""Where the epidemic starts: seeded about the first row, or under way long before it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdde_infer.errors import InputError
from gdde_infer.models.outbreak.keys.parameters import resolve_priors
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.observations import design, index_case
from gdde_infer.models.outbreak.observations.imports import with_imports
from gdde_infer.models.outbreak.program.guides.rough import medians, rough_fit
from gdde_infer.models.outbreak.twin import generation
from gdde_infer.models.outbreak.twin.model import Counts, Model, with_periods
from gdde_infer.notes import Notes
from gdde_infer.settings.priors import Prior
from gdde_infer.tables.clock import Clock

CLEAR = 8.0  # a gain in deviance that settles which start the first counts show
SHORTEST = 5  # counts that can show the shape of a start
MANY = 30  # cases in the first generation: more than a few seeds would give


class Begun(NamedTuple):
    """In days from time zero."""

    model: Model
    clock: Clock
    counts: Counts
    imported: Counts | None


@dataclass(frozen=True)
class Beginning:
    """The counts are on their table's own axis."""

    settings: Settings
    bare: Model
    counts: Counts
    imported: Counts | None
    dated: bool

    def chosen(self, notes: Notes) -> Begun:
        settings = self.settings
        if settings.transmission.smooth:
            if settings.model.start == "seeded":
                notes.say("A smooth R(t) has a past before the first row; model.start is not used.")
            return self._under_way(notes)
        if settings.model.start == "under_way":
            return self._under_way(notes)
        if settings.model.start == "auto" and not self._placed and self._looks_under_way():
            notes.say(
                "The first counts show an epidemic that is already under way, so its past is part "
                'of the model. model.start = "seeded" overrides this.'
            )
            return self._under_way(notes)
        return self._seeded(notes)

    @property
    def _placed(self) -> bool:
        """Whether the file says when the seeding was."""
        simulated = self.settings.simulate is not None and bool(self.settings.simulate.truth)
        return self.settings.model.time_zero is not None or simulated

    def _priors(self, model: Model) -> dict[str, Prior | float]:
        return resolve_priors(self.settings, model, True, Notes())

    @property
    def _times(self) -> tuple[float, float, float, float]:
        """The mean and SD of the generation interval, and of the time until a case is counted."""
        values = with_periods(medians(self._priors(replace(self.bare, under_way=True))))
        delays = [self.bare.delays[name] for name in self.bare.event_delays]
        variance = sum(values[mean] ** 2 / values[shape] for mean, shape in delays)
        wait = sum(values[mean] / (1 + (mean == "tau")) for mean, _ in delays)
        interval, spread = generation.mean_and_sd(values)
        return float(interval), float(spread), wait, math.sqrt(variance)

    def _seeded(self, notes: Notes) -> Begun:
        earlier = 0
        if not self._placed:
            priors = self._priors(self.bare)
            earlier = index_case.days_earlier(self.counts, self.bare, priors, notes)
            if self.imported is not None:
                earlier = max(earlier, math.ceil(self._times[2]))
        return self._begun(self.bare, earlier, notes)

    def _under_way(self, notes: Notes) -> Begun:
        """Far enough back for the first counts to owe nothing to what came before."""
        interval, spread, wait, scatter = self._times
        model = replace(self.bare, under_way=True)
        lead = max(6 * interval, wait + 3 * scatter + 2 * interval)
        if model.smooth:
            lead = max(interval + 6 * spread, wait + 6 * scatter, 3 * interval)
            span = lead + self.counts.end[-1] - self.counts.start[0]
            # Each knot is a coordinate, and a dense metric costs their square.
            days = max(interval / 2, min(span / 100, 7), span / 260, 1)
            model = replace(model, knot_spacing=float(round(days + 1e-9)))
        begun = self._begun(model, math.ceil(lead), notes)
        if begun.counts.start[0] < lead / 2:
            raise InputError(
                f"An epidemic that is under way needs about {math.ceil(lead)} days before the "
                "first row. Remove model.time_zero, or make it earlier."
            )
        return begun

    def _begun(self, bare: Model, earlier: int, notes: Notes) -> Begun:
        settings, imported = self.settings, self.imported
        counts, clock = design.from_time_zero(
            self.counts, self.dated, settings, notes, earlier, bare.under_way
        )
        model = design.build_model(settings, bare, counts, clock, notes)
        if imported is not None:
            shift = self.counts.start[0] - counts.start[0]
            start, end = (np.round(times - shift, 9) for times in (imported.start, imported.end))
            imported = replace(imported, start=start, end=end)
            model = with_imports(model, imported, self._times[2], notes)
        return Begun(model, clock, counts, imported)

    def _looks_under_way(self) -> bool:
        """Each start is fitted roughly to the first few generations, with constant transmission."""
        self._priors(self.bare)  # so that a lack of them is told of the file as it stands
        interval, _, wait, scatter = self._times
        counts = self.counts.part(self.counts.known)
        least, days = counts.bounds[0], counts.end - counts.start[0]
        soon = counts.start - counts.start[0] < max(wait, interval) / 2
        prevalence = self.bare.event == "prevalence"
        if (least[soon].max() if prevalence else least[soon].sum()) <= index_case.FEW:
            return False
        first = days <= max(days[0], 2)
        many = least[0] if prevalence else interval * least[first].sum() / days[first][-1]
        if not wait and (many < MANY or len(counts) < SHORTEST):
            return False  # with no delay, a few seeds look much like a few cases under way
        kept = max(np.sum(days <= wait + 2 * scatter + 3 * interval), SHORTEST)
        try:
            starts = self._seeded(Notes()), self._under_way(Notes())
        except InputError:  # as for a series too long to have a past; a real fault comes again
            return False
        fits = []
        for model, _, placed, _ in starts:
            steady = replace(model, steps=(), walk=())
            priors = {n: p for n, p in self._priors(model).items() if not n.startswith("step_")}
            fits.append(
                rough_fit(steady, placed.part(placed.known).part(slice(kept)), priors, True)
            )
        scale = max(1.0, min(fit.misfit for fit in fits) / max(min(kept, len(counts)) - 2, 1))
        seeded, under_way = (fit.misfit / scale + fit.penalty for fit in fits)
        # Where the counts cannot tell, many cases are more likely to have had a past.
        assert self.settings.cases is not None
        cut = self.settings.cases.start is not None
        likely = many >= MANY and (wait > 0 or cut or self.bare.structure == "renewal")
        return seeded - under_way > (-CLEAR if likely else CLEAR)
