"""How large a declared model may be. Each limit is well above real use."""

CHARACTERS = 20_000
NAME = 50  # characters
NESTING = 60  # levels of one expression, in which each operator counts
WRITTEN_OUT = 2_000  # symbols of an expression, with its definitions in place of their names
WRITTEN_NESTING = 120
STATES = 40
DELAYS = 12
PARAMETERS = 60
STAGES = 100
GROUPS = 1_000
VARYING = 10  # parameters
EFFECTS = 3_000  # groups times varying parameters
ROWS = 20_000  # over all the tables, with each repeated dose
TIMES = 4_000  # different ones in a group, of observations, doses and changes
STEPS = 8_000  # of the coarser mesh
GROUP_STEPS = 400_000  # the same, times the groups
LAGS = 2_000  # cells of a delay's memory, on the coarser grid
FORECAST_SPANS = 10  # the length of a forecast, over that of the data
