"""An ordinary file gives the same observations as a clean one."""

import io
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gdde_infer.errors import InputError
from gdde_infer.models.kinds import load_analysis
from gdde_infer.models.outbreak.observations.display import observations_csv

seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

DAYS = [date(2020, 3, 10) + timedelta(k) for k in range(6)]
COUNTS = [12, 340, 1234, 25000, 987, 0]


def table(day="%Y-%m-%d", count=str, delimiter=",", header=("date", "cases")):
    rows = [header, *((d.strftime(day), count(n)) for d, n in zip(DAYS, COUNTS, strict=True))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def workbook(*sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet(f"S{len(book.sheetnames)}")
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


CLEAN = table()
HEAD, *BODY = CLEAN.splitlines(keepends=True)
ROWS = [("date", "cases"), *zip(DAYS, COUNTS, strict=True)]
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": table(delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": table(header=("Datum", "Fälle"), delimiter=";").encode("cp1252"),
    "cp1251": table(header=("Дата", "Заболевшие")).encode("cp1251"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "declared delimiter": "sep=|\n" + table(delimiter="|"),
    "spaces": table(delimiter="   "),
    "decimal commas": table(count=lambda n: f"{n},0", delimiter=";"),
    "thousands commas": table(count=lambda n: f'"{n:,}"'),
    "thousands points": table(count=lambda n: f"{n:,}".replace(",", "."), delimiter=";"),
    "thousands spaces": table(count=lambda n: f"{n:,}".replace(",", "\u202f")),
    "guarded text": table(count=lambda n: f'="{n}"'),
    "padded header": table(header=("  DATE ", " New Cases")),
    "unknown header": table(header=("when", "how many")),
    "no header": "".join(BODY),
    "title": "Cases by day, all ages\nExported:,2021-01-05\n\n" + CLEAN,
    "units": HEAD + "(day),(people)\n" + "".join(BODY),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,\n\n"),
    "totals": CLEAN + f"Total,{sum(COUNTS)}\n",
    "totals with no label": CLEAN + f",{sum(COUNTS)}\n",
    "footnote": CLEAN + "Source: Ministry of Health, 2020\n",
    "repeated header": HEAD + "".join(BODY[:3]) + HEAD + "".join(BODY[3:]),
    "reversed": HEAD + "".join(BODY[::-1]),
    "row names": "," + HEAD + "".join(f"{k},{row}" for k, row in enumerate(BODY)),
    "day first": table("%d.%m.%Y 00:00:00"),
    "month first": table("%m/%d/%y"),
    "named month": table("%d-%b-%y"),
    "long date": table('"%A, %B %d, %Y"'),
    "german month": table("%d. März %Y"),
    "compact": table("%Y%m%d"),
    "timestamp": table("%Y-%m-%dT09:30:00Z"),
    "iso week day": table("%G-W%V-%u"),
    "date in parts": table("%Y,%m,%d", header=("year,month,day", "cases")),
    "excel numbers": HEAD + "".join(f"{43900 + k},{n}\n" for k, n in enumerate(COUNTS)),
    "wide": f"place,{','.join(map(str, DAYS))},Total\nhere,{','.join(map(str, COUNTS))},9\n",
    "xlsx": workbook([["About this file"]], [["A title"], [], *ROWS, ["Total", sum(COUNTS)]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_observations_as_the_clean_file(load, form):
    analysis = load(FORMS[form])
    assert analysis.counts.value.tolist() == COUNTS
    assert analysis.clock.zero == DAYS[0]
    assert observations_csv(analysis) == observations_csv(load(CLEAN))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"date": DAYS, "cases": COUNTS}),
        pd.DataFrame({"cases": COUNTS}, index=pd.to_datetime(DAYS), dtype=float),
        pd.Series(COUNTS, index=pd.period_range(DAYS[0], periods=6), dtype="Int64"),
    ],
)
def test_dataframes_take_the_place_of_files(load, base, frame):
    assert observations_csv(load_analysis(base, cases=frame)) == observations_csv(load(CLEAN))


def test_dataframes_get_the_same_checks(base):
    frame = pd.DataFrame({"time": [1, 2, 3, 4], "cases": [3, None, 1.234, 2]})
    with pytest.raises(InputError, match=r"DataFrame.*1.234 at time 3 \(row 3\)"):
        load_analysis(base, cases=frame)


@pytest.mark.parametrize(
    ("text", "message", "setting", "first", "counts"),
    [
        (
            "date,cases\n01/02/2024,3\n02/02/2024,1\n",
            "ambiguous",
            "date_format=day-first",
            "2024-02-01",
            [3, 1],
        ),
        ("t,cases\n43900,3\n43901,1\n", "Excel", "date_format=excel", "2020-03-10", [3, 1]),
        (
            "when,cases\n2020-01,3\n2020-02,1\n",
            "ambiguous",
            "date_format=year-week",
            "2019-12-30",
            [3, 1],
        ),
        (
            "date,cases\nd061y20,3\nd062y20,1\n",
            "not a date",
            "date_format=d%jy%y",
            "2020-03-01",
            [3, 1],
        ),
        ("t;cases\n1;2.000\n2;1.500\n", "thousands", "decimal=,", "1", [2000, 1500]),
        ("t,a,b\n1,3,4\n2,1,5\n", "'a' and 'b'", "count_column=A", "1", [3, 1]),
        ("t,day,cases\n1,5,3\n2,6,1\n", "'t' and 'day'", "time_column=day", "5", [3, 1]),
        (workbook(ROWS[:3], ROWS), "'S1' and 'S2'", "sheet=S1", "2020-03-10", [12, 340]),
    ],
    ids=range(8),
)
def test_ambiguity_names_the_setting_that_settles_it(load, text, message, setting, first, counts):
    with pytest.raises(InputError, match=f"{message}.*cases.{setting.split('=')[0]}"):
        load(text)
    analysis = load(text, f"cases.{setting}")
    assert analysis.counts.value.tolist() == counts
    assert analysis.clock.labels(analysis.counts.start, analysis.counts.end)[0] == first


def test_day_or_month_is_decided_before_rows_are_filtered(load):
    text = "date,place,cases\n01/02/2024,a,3\n02/02/2024,a,1\n13/02/2024,b,1\n"
    assert load(text, "cases.where.place=A").clock.zero == date(2024, 2, 1)


@pytest.mark.parametrize(
    "header", ["week,cases\n2020-W53,4\n2021-W01,2", "year,week,cases\n2020,53,4\n2021,1,2"]
)
def test_iso_weeks_cross_week_53(load, header):
    analysis = load(header)
    assert (analysis.clock.zero, analysis.counts.end.tolist()) == (date(2020, 12, 28), [7, 14])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,cases\n", "no rows"),
        (CLEAN.replace("1234", "1,234"), "row 4: there are more cells"),
        (CLEAN.replace("340", "<5"), "row 3: '<5' in 'cases' is not a number"),
        (CLEAN.replace("340", '"340'), "row 3: a quotation mark"),
        (CLEAN.replace("03-11", "02-30"), "row 3: '2020-02-30' in 'date' is not a date"),
        (CLEAN.replace("2020-03-11", ""), "row 3: there is a count but no time"),
        ("date,cases\n13/01/2020,1\n14/01/2020,1\n01/15/2020,1\n", "row 4.*day-first date"),
        ("<!DOCTYPE html><p>Not found", "not a table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (workbook(ROWS)[:900], "not a workbook"),
    ],
    ids=range(11),
)
def test_broken_files(load, content, message):
    with pytest.raises(InputError, match=f"cases.csv.*{message}"):
        load(content)


def test_a_missing_file_suggests_its_neighbour(load, tmp_path):
    (tmp_path / "Counts.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'Counts\.csv'"):
        load(tmp_path / "count.csv")


@seeded
@given(
    counts=st.lists(st.integers(1, 10**6) | st.none(), min_size=14, max_size=30),
    first=st.dates(date(1970, 1, 1), date(2060, 1, 1)),
    step=st.sampled_from([1, 7]),
    day=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %B %Y", "%d.%m.%y", "%Y%m%d"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Fälle, täglich\n\n"]),
    rng=st.randoms(),
)
def test_any_ordinary_form_is_read_exactly(
    load, counts, first, step, day, delimiter, encoding, title, rng
):
    counts = [5, 3, *counts]
    rows = [[f"{first + timedelta(step * k):{day}}", str(n or "")] for k, n in enumerate(counts)]
    rng.shuffle(rows)
    order = rng.choice([1, -1])
    lines = (delimiter.join(row[::order]) + "\r\n" for row in [["Date", "Cases"], *rows])
    analysis = load((title + "".join(lines)).encode(encoding))
    assert [None if n != n else n for n in analysis.counts.value] == counts
    assert (analysis.clock.zero, analysis.counts.end[-1]) == (first, step * len(counts))


PAIRS = "infector_onset,infectee_onset,si\n2020-03-01,2020-03-04,3\n2020-03-02,2020-03-03,1\n"
SEEDS = [x.encode() if isinstance(x, str) else x for x in (*FORMS.values(), PAIRS, "si\n1\n2.5\n")]
SCRAPS = [b"", b"\n", b",", b";", b'"', b"-", b"0", b"9" * 9, b"NA", b"e99", b"\xff", b".", b" "]


@settings(seeded, max_examples=400)
@given(
    data=st.sampled_from(SEEDS),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(SCRAPS))),
    options=st.sets(
        st.sampled_from(
            [
                "cases.gaps=accumulated",
                "cases.gaps=zero",
                "cases.cumulative=true",
                "cases.layout=line_list",
                "cases.layout=wide",
                "cases.duplicates=sum",
                "cases.negative=subtract",
                "cases.start=2020-03-12",
                "cases.date_marks=start",
                "cases.event=prevalence",
            ]
        ),
        max_size=3,
    ),
    pairs=st.booleans(),
)
def test_a_damaged_file_gives_a_message_or_sound_observations(load, data, edits, options, pairs):
    for place, length, scrap in edits[:3]:
        at = int(place * len(data))
        data = data[:at] + scrap + data[at + length :]
    try:
        analysis = load(None, intervals=data) if pairs else load(data, *sorted(options))
    except InputError as error:
        assert "cases" in str(error) or "serial_intervals" in str(error)
        return
    if pairs:
        assert all(analysis.pairs.sr >= analysis.pairs.el)
    else:
        counts = analysis.counts
        assert all(counts.start < counts.end) and all(counts.end[:-1] == counts.start[1:])
        assert all(n >= 0 and n % 1 == 0 for n in counts.value[counts.observed])
