"""The analysis file that `gdde init` writes."""

_STARTER = """\
# An analysis for gdde-infer. Paths are relative to this file, and times are in days.
#   gdde check analysis.toml                  shows how your tables were understood
#   gdde fit analysis.toml --out run          fits them
#   gdde simulate analysis.toml --out trial   makes data to practise on, from [simulate]

[model]
structure = "sir"                # sir | seir (add priors for tau_E and j_E)
method = "exact"                 # exact | smoothed | fixed | erlang
population = 1000                # people at risk
# title = "My outbreak"
# time_zero = 2020-02-20         # seeding, if before the first row; a date or a number

[cases]
file = "cases.csv"               # CSV, TSV or xlsx, with a date or time and a count
family = "poisson"               # poisson | negative_binomial, which most real counts need
# event = "onset"                # infection | onset | prevalence
# time_column = "date"           # name the columns if they are not found
# count_column = "cases"
# where = { region = "North" }   # take some of the rows
# cumulative = true              # the counts are running totals
# gaps = "missing"               # what an absent row means: zero | missing | accumulated
# weekday = true                 # estimate an effect of the day of the week

[serial_intervals]               # remove this section if you have none
file = "serial_intervals.csv"    # intervals, pairs of onsets, or windows EL, ER, SL, SR
# observed_until = 2020-04-01    # if the pairs were gathered while the outbreak ran

# [transmission]
# steps = [2020-03-16]           # transmission changes from the start of these days
# random_walk = true             # or a little every week

# [forecast]
# days = 14

[priors]                         # as in Stan, with T[lower, upper] to truncate; a number fixes
R0 = "lognormal(0.7, 0.5)"       # median 2; or give beta = R0 / tau
tau = "lognormal(1.6, 0.5)"      # mean infectious period; median 5 days
j = "uniform(1, 10)"             # its gamma shape: 1 is exponential, more is narrower
eps = "lognormal(-7, 2)"         # fraction infected at time zero
# reporting = "beta(2, 2)"       # fraction of cases that are counted; 1 if absent
# tau_E = "lognormal(1.6, 0.5)"  # mean latent period, for seir
# j_E = "uniform(1, 10)"         # its shape

[sampler]
engine = "auto"                  # auto | cmdstan | embedded
chains = 4
draws = 1000
seed = 1

# Remove [simulate] before you fit real data, or the report will mark these values as true.
[simulate]
days = 40
pairs = 100
seed = 1
truth = { beta = 0.5, tau = 5, j = 4, eps = 1e-3 }
"""


def starter_text() -> str:
    """A commented analysis file to start from."""
    return _STARTER
