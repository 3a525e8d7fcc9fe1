"""Column names that say what a column holds, in the form that `name_key` gives."""

import re

from gdde_infer.tables.headings import END, MONTH, SEASON, START, TIME, YEAR, words_of

NUMBER_OF_CASES = words_of(
    "cases newcases dailycases weeklycases casecount casecounts casesnew ncases numcases "
    "numberofcases reportedcases confirmedcases count counts infections newinfections fallzahl "
    "falle faelle anzahl anzahlfaelle anzahlfall casos casi"
)
COUNT = NUMBER_OF_CASES | words_of("case confirmed confirm incidence i onset onsets observed cas")
OTHER_COUNT = words_of("deaths death recovered hospitalised hospitalized tests imported expected")
VAGUE_COUNT = words_of("value values n y number freq frequency")
CUMULATIVE = words_of(
    "cumulative cumulativecases casescumulative cumcases totalcases casestotal total "
    "anzahlfaellesum"
)
PREVALENCE = words_of("prevalence inbed infectious infected ill sick active activecases")
NOT_COUNT = (TIME | YEAR | MONTH | SEASON) | words_of(
    "id caseid patient patientid person subject index row nr no age population pop expected "
    "lat long lon latitude longitude"
)
REPORTED = words_of("reporting reported isreported")

DELAY_DAY = words_of("day days delay delays lag time t k tau interval si tag tage jour")
PROBABILITY = words_of(
    "probability probabilities prob p pmf pdf density mass weight w share proportion percent freq "
    "frequency count n value"
)

INTERVAL = words_of(
    "interval intervals serialinterval serialintervals si generationinterval generationtime "
    "intervaldays serialintervaldays"
)
WINDOWS = ("el", "er", "sl", "sr")
INFECTOR = re.compile("infector|index(?!$)|primary|source|donor|parent")
INFECTEE = re.compile("infectee|secondary|recipient|infected|offspring")
ONSET = re.compile("onset|symptom.*(dat|day|time)|erkrank|prodrom")
FREQUENCY = words_of("freq frequency count counts pairs npairs numberofpairs anzahl")
VAGUE_FREQUENCY = words_of("n number cases weight observed")

EXPOSURE_BOUNDS = ("infector_start", "infector_end", "infectee_start", "infectee_end")
# The words of a heading such as "infector_exposure_start", in any order.
_EXPOSURE_WORDS = {
    "stem": "exposure|exposed|infection",
    "infector": "infector|index|primary|source|donor|parent",
    "infectee": "infectee|secondary|recipient|offspring|contact|target",
    "infected": "infected",
    "start": "start|begin|left|earliest|from|first|lower|lwr|min",
    "end": "end|right|latest|to|until|last|upper|upr|max",
    "time": "date|day|time|on|at",
    "filler": "of|case|patient|window|period|bound|possible|s",
}
_EXPOSURE_WORD = re.compile("|".join(f"(?P<{k}>{x})" for k, x in _EXPOSURE_WORDS.items()))


def exposure_parts(key: str) -> dict[str, str] | None:
    """The words of a heading for a time of exposure, by their kind. None for any other heading."""
    words = list(_EXPOSURE_WORD.finditer(key))
    parts = {str(word.lastgroup): word[0] for word in words}
    if "".join(word[0] for word in words) != key or _CAUSE_OR_LENGTH.fullmatch(key):
        return None
    # "infected" is the infectee in "infected_date", but the event in "date_infected".
    if "infected" in parts and "stem" in parts:
        parts["infectee"] = parts["infected"]
    elif "infected" in parts and (parts.keys() & {"infector", "infectee"} or _WHEN.fullmatch(key)):
        parts["stem"] = parts["infected"]
    torn = {"infector", "infectee"} <= parts.keys() or {"start", "end"} <= parts.keys()
    return parts if "stem" in parts and not torn else None


_WHEN = re.compile("(date|day|time)infected|infected(on|at)")
_CAUSE_OR_LENGTH = re.compile(
    "sourceof(exposure|infection)|(exposure|infection)source|infectedfrom|exposedto"
    "|.*(exposure|infection)(s|days|period)"
)


def about_exposure(key: str) -> bool:
    """Whether a heading speaks of exposure or infection, and not of an onset or an interval."""
    if exposure_parts(key):
        return True
    other = ONSET.search(key) or re.search("interval|serial|generation|infections", key)
    return bool(re.search("expos|infection", key)) and not other


# Row names, as R and pandas write them, and IDs.
ROW_LABEL = re.compile(r"column1|unnamed0|rownames?|(case|record|row|object|report|fall|f|u+)?id")
IDENTIFIER = re.compile(r"(id|age|sex|no|nr|.number|name)$|^column\d+$|^unnamed|^(index|pair|row)$")
_ID = "(id|no|nr|number|code)?"
INFECTOR_ID = re.compile(
    rf"(idof|id)?(infector|infectedby|from|source|indexcase|index(?=id)|primary|parent|donor|ancestor)(case)?{_ID}"
)
INFECTEE_ID = re.compile(rf"(idof|id)?(infectee|to|target|secondary|recipient|contact)(case)?{_ID}")
CASE_ID = words_of(
    "id case caseid caseno casenumber patient patientid person personid subject subjectid uid "
    "fallid idcase"
)
PERSON = re.compile("|".join([INFECTOR_ID.pattern, INFECTEE_ID.pattern, *sorted(CASE_ID)]))

_ALL = (
    TIME | YEAR | MONTH | START | END | COUNT | VAGUE_COUNT | PREVALENCE | INTERVAL | set(WINDOWS)
)


def known(key: str) -> bool:
    """Whether this names something that a table of ours would hold."""
    if key in _ALL or (INFECTOR.match(key) and len(key) < 22):
        return True
    return len(exposure_parts(key) or ()) > 1
