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
ROWS = 10_000  # over all the tables
TIMES = 4_000  # different ones, of observations, doses and changes
STEPS = 8_000  # of the coarser mesh
LAGS = 2_000  # cells of a delay's memory, on the coarser grid
FORECAST_SPANS = 10  # the length of a forecast, over that of the data
