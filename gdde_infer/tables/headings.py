"""Column names that stand for times, in the form that `name_key` gives."""


def words_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


WEEK = words_of(
    "week weeks wk epiweek isoweek weeknumber weekno weeknum yearweek woche kw kalenderwoche "
    "meldewoche semaine semana"
)
YEAR = words_of("year isoyear epiyear yr jahr meldejahr annee ano")
MONTH = words_of("month monat mois mes yearmonth")
DAY = words_of("day days tag jour dia")
HOUR = words_of("hour hours")
DATE = words_of("date dates datum fecha data onsetdate dateonset dateofonset reportdate")
TIME = WEEK | DAY | HOUR | DATE | words_of("time times t daynumber onsetday timedays zeit")
START = words_of("start startdate starttime startday periodstart weekstart from datefrom")
END = words_of("end enddate endtime endday periodend weekend to dateto")
