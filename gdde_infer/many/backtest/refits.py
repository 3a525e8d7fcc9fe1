"""Chooses the past dates, refits at each through the batch executor, and gathers the scores."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gdde_infer.arrays import Array
from gdde_infer.errors import InputError
from gdde_infer.limits import GROUPS, at_most
from gdde_infer.many.backtest.page import PAGE, write_backtest
from gdde_infer.many.backtest.scores import flat_forecast, mean_scores, scored
from gdde_infer.many.batches import fit_each, folder_name
from gdde_infer.many.outcome import Backtest
from gdde_infer.models.history import History
from gdde_infer.models.kinds import kind_for
from gdde_infer.notes import counted, listed, quoted
from gdde_infer.runs import quantiles
from gdde_infer.runs.files import read_record
from gdde_infer.runs.folders import Place
from gdde_infer.sampling.findings import Finding
from gdde_infer.sections import to_moment
from gdde_infer.settings.analysis_file import Overrides, Source, read_document

FIRST_DAYS, FIRST_COUNTS = 14, 4  # the least that a refit is given, unless its date is asked for
LOW_COVERAGE = 0.8


def backtest(
    analysis: Source,
    *,
    out: Place,
    at: Sequence[date | float | str] = (),
    every: float = 7,
    most: int = 10,
    by: str | None = None,
    set: Overrides = (),
    reports: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    **tables: Any,
) -> Backtest:
    """Refit with the counts up to each past date, and score the forecasts against what followed.

    The dates are those of `at`; or else up to `most`, `every` so many days back from the last that
    leaves a whole forecast to score. Fits already made in `out` are kept.
    """
    if not (every > 0 and most >= 1):
        raise InputError("--every and --most must be positive.")
    document, out = read_document(analysis, set), Path(out)
    at = [at] if isinstance(at, str | date | float | int) else at
    if not hasattr(kind := kind_for(document), "histories"):
        raise InputError(
            "A backtest takes an outbreak's counts. To try another model's forecast, leave its "
            "last rows out with data.exclude, and compare them with forecast.csv."
        )
    histories = dict(kind.histories(document, tables, by))
    origins: list[tuple[str, int]] = []
    for group, history in histories.items():
        try:
            if isinstance(history, History):
                periods = [_period_at(history, x) for x in at] or _spaced(history, every, most)
                origins += [(group, last) for last in sorted({*periods})]
        except InputError as error:
            histories[group] = error
    if not origins:
        raise next(iter(histories.values()))
    at_most(len(origins), GROUPS, "Refits", "Lower --most, or use cases.where.")
    with PAGE.whole(out, force):
        pass  # an earlier page goes, as it is about to describe runs that are gone

    refits, ahead, folders = dict[tuple[str, int], Any](), {}, {}
    for key in origins:
        group, last = key
        home = out / "fits" / (folder_name(group) if by else "")
        folders[key] = home / histories[group].last_days[last]
        try:
            refits[key], *ahead[key] = histories[group].until(last)
        except InputError as error:
            refits[key] = error
    errors = fit_each(refits, folders, reports, workers, scheduler, force, progress)

    fits = [
        {"group": group, "origin": "", "verdict": "error", "problems": str(error), "folder": ""}
        for group, error in histories.items()
        if isinstance(error, InputError)
    ]
    parts, unscored = [], 0
    for key, folder in folders.items():
        head = {"group": key[0], "origin": folder.name}
        if key in errors:
            fits.append(head | {"verdict": "error", "problems": errors[key], "folder": ""})
            continue
        record = read_record(folder)
        checks = dict.fromkeys(f["check"] for f in record["findings"] if f["level"] != "note")
        head["verdict"] = record["verdict"]
        place = folder.relative_to(out).as_posix()
        fits.append(head | {"problems": ", ".join(checks), "folder": place})
        columns = _scores(histories[key[0]], key[1], folder, *ahead[key])
        parts.append(pd.DataFrame(head | columns))
        unscored += len(ahead[key][0]) - len(parts[-1])
    scores = pd.concat([p for p in parts if len(p)] or [pd.DataFrame()], ignore_index=True)
    table, refitted = mean_scores(scores), pd.DataFrame(fits)
    result = Backtest(table, [*_findings(table, refitted, unscored)], scores, refitted)
    title = document.values.get("model", {}).get("title")
    with PAGE.whole(out, force=True) as folder:
        write_backtest(result, histories, folder, f"Backtest: {title}" if title else "Backtest")
    return result


def _spaced(history: History, every: float, most: int) -> list[int]:
    known = np.flatnonzero(~np.isnan(history.value))
    ends = history.end[known]
    enough = (np.arange(len(known)) + 1 >= FIRST_COUNTS) & (ends >= history.start[0] + FIRST_DAYS)
    found, latest = list[int](), ends.max(initial=0) - history.days
    while len(found) < most and (open_ := enough & (ends <= latest + 1e-6)).any():
        found.append(int(known[open_][-1]))
        latest = history.end[found[-1]] - max(every, 1e-5)
    if not found:
        raise InputError(
            f"A backtest needs {FIRST_DAYS} days and {FIRST_COUNTS} counts to fit, and then "
            f"{counted(history.days, 'day')} to score, which these counts do not have. Lower "
            "forecast.days, or give dates with --at."
        )
    return found


def _period_at(history: History, given: date | float | str) -> int:
    """The last that had ended by then. A date counts to its end."""
    try:
        moment = to_moment(given)
        time = history.clock.time(moment if isinstance(moment, date) else float(moment), "--at")
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"--at {quoted(given)}: give a date or a number of days.") from None
    last = int(np.searchsorted(history.end, time + history.clock.dated + 1e-6)) - 1
    if not 0 <= last < len(history.end) - 1:
        raise InputError(
            f"--at {given} leaves nothing to {'fit' if last < 0 else 'score'}. Give a time from "
            f"{history.last_days[0]} to before {history.last_days[-1]}."
        )
    return last


def _scores(history: History, last: int, folder: Path, start: Array, end: Array) -> dict[str, Any]:
    """Of the forecast periods for which the table has a count of their own."""
    ours = pd.read_csv(folder / quantiles.FILE)["value"].to_numpy(float)
    if len(ours) != len(end) * len(quantiles.LEVELS) or not np.isfinite(ours).all():
        raise InputError(f"{folder / quantiles.FILE} was changed. Remove its folder, to refit it.")
    targets = np.minimum(np.searchsorted(history.end, end - 1e-6), len(history.end) - 1)
    same = (abs(history.end[targets] - end) < 1e-6) & (abs(history.start[targets] - start) < 1e-6)
    kept = np.flatnonzero(same & ~np.isnan(history.value[targets]))
    if not len(targets := targets[kept]):
        return {"horizon": []}
    flat = flat_forecast(history, last, targets)
    return {
        "horizon": kept + 1,
        "week_ahead": np.ceil((end[kept] - history.end[last]) / 7 - 1e-9).astype(int),
        "target_end_date": [history.last_days[k] for k in targets],
    } | scored(ours.reshape(len(end), -1)[kept], flat, history.value[targets])


def _findings(table: pd.DataFrame, fits: pd.DataFrame, unscored: int) -> Iterator[Finding]:
    if table.empty:
        remedy = "backtest.html and fits.csv give each fit's outcome."
        yield Finding("failed", "unscored", "No forecast could be scored.", remedy)
    else:
        if (ratio := table["relative_wis"].iloc[0]) > 1:
            problem = f"The forecasts score {ratio:.3g} times as badly as the flat baseline."
            yield Finding(
                "warning", "baseline", problem, "See where they went astray, on the page."
            )
        if (covered := table["coverage_95"].iloc[0]) < LOW_COVERAGE:
            problem = f"The 95% intervals held only {covered:.0%} of the counts that followed."
            yield Finding("warning", "coverage", problem, "Treat this model's intervals as narrow.")
    for verdict, what in (
        ("error", "could not be made, and are not scored"),
        ("failed", "failed, and are scored all the same"),
        ("warning", "have warnings"),
    ):
        if len(some := fits[fits["verdict"] == verdict]):
            names = (some["group"] + " " + some["origin"]).str.removeprefix("all ").str.strip()
            problem = f"{len(some):,} of {len(fits):,} fits {what}: {listed(names, 4)}."
            level: Any = "note" if verdict == "warning" else "warning"
            yield Finding(level, verdict, problem, "fits.csv gives the reasons.")
    if unscored:
        problem = (
            f"For {counted(unscored, 'forecast period')} the table has no whole count to score."
        )
        yield Finding("note", "unscored", problem)
