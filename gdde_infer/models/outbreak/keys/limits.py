"""How large an outbreak's input may be. Each limit is well above real use."""

HORIZON = 3_660
PERIODS = 20_000
CENSORED_TERMS = 2_000_000  # a range takes a term for each count in it, and at most about 700
PAIRS = 100_000
WINDOWS = 10_000  # different ones, among the pairs
STEPS = 100
DELAY_DAYS = 366  # the longest in a published table
STAGES = 100
GRID_POINTS = 200_000
POPULATION = 100_000_000_000
INFECTIONS = 2_000_000  # in an outbreak simulated person by person
OUTBREAKS = 1_000  # simulated in search of one that does not die out
