"""Column names that say what a column holds, in the form that `name_key` gives."""

import re

from gdde_infer.tables.headings import END, MONTH, START, TIME, YEAR, words_of

COUNT = words_of(
    "cases case newcases dailycases weeklycases casecount casecounts casesnew ncases numcases "
    "numberofcases reportedcases confirmedcases confirmed confirm count counts incidence i "
    "onset onsets infections newinfections observed fallzahl falle faelle anzahl anzahlfaelle "
    "anzahlfall cas casos casi"
)
VAGUE_COUNT = words_of("value values n y number freq frequency")
CUMULATIVE = words_of(
    "cumulative cumulativecases casescumulative cumcases totalcases casestotal total "
    "anzahlfaellesum"
)
PREVALENCE = words_of("prevalence inbed infectious infected ill sick active activecases")
NOT_COUNT = (TIME | YEAR | MONTH) | words_of(
    "id caseid patient patientid person subject index row nr no age population pop expected "
    "lat long lon latitude longitude"
)
REPORTED = words_of("reporting reported isreported")

INTERVAL = words_of(
    "interval intervals serialinterval serialintervals si generationinterval generationtime "
    "intervaldays serialintervaldays"
)
WINDOWS = ("el", "er", "sl", "sr")
INFECTOR = re.compile("infector|index(?!$)|primary|source|donor|parent")
INFECTEE = re.compile("infectee|secondary|recipient|infected|offspring")
IDENTIFIER = re.compile(r"(id|age|sex|no|nr|number|name)$|^column\d+$|^unnamed|^index$|^pair$")

_ALL = TIME | YEAR | START | END | COUNT | VAGUE_COUNT | PREVALENCE | INTERVAL | set(WINDOWS)


def known(key: str) -> bool:
    """Whether this names something that a table of ours would hold."""
    return key in _ALL or (bool(INFECTOR.match(key)) and len(key) < 22)
