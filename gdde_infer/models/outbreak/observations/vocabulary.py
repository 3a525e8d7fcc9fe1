"""Column names that say what a column holds, in the form that `name_key` gives."""

import re
from collections.abc import Iterable


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


WEEK = _names(
    "week weeks wk epiweek isoweek weeknumber weekno weeknum yearweek woche kw kalenderwoche "
    "meldewoche semaine semana"
)
YEAR = _names("year isoyear epiyear yr jahr meldejahr annee ano")
MONTH = _names("month monat mois mes yearmonth")
DAY = _names("day days tag jour dia")
HOUR = _names("hour hours")
DATE = _names("date dates datum fecha data onsetdate dateonset dateofonset reportdate")
TIME = WEEK | DAY | HOUR | DATE | _names("time times t daynumber onsetday timedays zeit")
START = _names("start startdate starttime startday periodstart weekstart from datefrom")
END = _names("end enddate endtime endday periodend weekend to dateto")

COUNT = _names(
    "cases case newcases dailycases weeklycases casecount casecounts casesnew ncases numcases "
    "numberofcases reportedcases confirmedcases confirmed confirm count counts incidence i "
    "onset onsets infections newinfections observed fallzahl falle faelle anzahl anzahlfaelle "
    "anzahlfall cas casos casi"
)
VAGUE_COUNT = _names("value values n y number freq frequency")
CUMULATIVE = _names(
    "cumulative cumulativecases casescumulative cumcases totalcases casestotal total "
    "anzahlfaellesum"
)
PREVALENCE = _names("prevalence inbed infectious infected ill sick active activecases")
NOT_COUNT = (TIME | YEAR | MONTH) | _names(
    "id caseid patient patientid person subject index row nr no age population pop expected "
    "lat long lon latitude longitude"
)
REPORTED = _names("reporting reported isreported")

INTERVAL = _names(
    "interval intervals serialinterval serialintervals si generationinterval generationtime "
    "intervaldays serialintervaldays"
)
WINDOWS = ("el", "er", "sl", "sr")
INFECTOR = re.compile("infector|index(?!$)|primary|source|donor|parent")
INFECTEE = re.compile("infectee|secondary|recipient|infected|offspring")
IDENTIFIER = re.compile(r"(id|age|sex|no|nr|number|name)$|^column\d+$|^unnamed|^index$|^pair$")

_ALL = TIME | YEAR | START | END | COUNT | VAGUE_COUNT | PREVALENCE | INTERVAL | set(WINDOWS)


def known(keys: Iterable[str]) -> int:
    """How many of these name something that a table of ours would hold."""
    return sum(key in _ALL or (bool(INFECTOR.match(key)) and len(key) < 22) for key in keys)
