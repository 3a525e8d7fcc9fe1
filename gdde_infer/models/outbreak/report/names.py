"""The symbol, meaning and unit of each quantity."""

from gdde_infer.report.view import Names

_QUANTITIES = {
    "R0": ("R₀", "basic reproduction number", ""),
    "beta": ("β", "transmission rate", "per day"),
    "tau": ("τ", "mean infectious period", "days"),
    "j": ("j", "shape of the infectious period", ""),
    "tau_E": ("τ_E", "mean latent period", "days"),
    "j_E": ("j_E", "shape of the latent period", ""),
    "tau_O": ("τ_O", "mean incubation period", "days"),
    "j_O": ("j_O", "shape of the incubation period", ""),
    "latent_share": ("latent", "share of the incubation period that is latent", ""),
    "alpha": ("", "infectiousness before onset, over that after", ""),
    "presymptomatic": ("", "share of transmission before onset", ""),
    "tau_R": ("τ_R", "mean reporting delay", "days"),
    "j_R": ("j_R", "shape of the reporting delay", ""),
    "sd_R": ("", "SD of the reporting delay", "days"),
    "tau_G": ("τ_G", "mean generation time", "days"),
    "sd_G": ("", "SD of the generation time", "days"),
    "eps": ("ε", "fraction infected at time zero", ""),
    "reporting": ("", "fraction of cases reported", ""),
    "immune": ("", "fraction immune at time zero", ""),
    "phi": ("φ", "negative binomial size", ""),
    "walk_sd": ("", "SD of the weekly change in log transmission", ""),
    "smooth_sd": ("", "SD of a week's smooth change in log R(t)", ""),
    "weekday_sd": ("", "SD of the log weekday effects", ""),
    "growth_rate": ("", "initial growth rate", "per day"),
    "doubling_time": ("", "initial doubling time; if negative, halving", "days"),
    "infectious_period_mean": ("", "mean infectious period", "days"),
    "infectious_period_sd": ("", "SD of the infectious period", "days"),
    "latent_period_mean": ("", "mean latent period", "days"),
    "latent_period_sd": ("", "SD of the latent period", "days"),
    "presymptomatic_period_mean": ("", "mean time infectious before onset", "days"),
    "presymptomatic_period_sd": ("", "SD of the time infectious before onset", "days"),
    "incubation_period_mean": ("", "mean incubation period", "days"),
    "incubation_period_sd": ("", "SD of the incubation period", "days"),
    "report_delay_mean": ("", "mean reporting delay", "days"),
    "report_delay_sd": ("", "SD of the reporting delay", "days"),
    "generation_interval_mean": ("", "mean generation interval", "days"),
    "generation_interval_sd": ("", "SD of the generation interval", "days"),
    "serial_interval_mean": ("", "mean intrinsic serial interval", "days"),
    "serial_interval_sd": ("", "SD of the intrinsic serial interval", "days"),
    "R_latest": ("", "R(t) at the end of the data", ""),
    "growth_rate_latest": ("", "growth rate that the latest R(t) implies", "per day"),
    "doubling_time_latest": ("", "its doubling time; if negative, halving", "days"),
    "peak_time": ("", "peak of new infections", "days from time zero"),
    "final_size": ("", "fraction ever infected", ""),
    "cases": ("Counts", "", ""),
    "serial_intervals": ("Serial intervals", "", ""),
}
_NUMBERED = {
    r"step_(\d+)": "factor on transmission at step {}",
    r"R0_after_step_(\d+)": "R₀ with the transmission after step {}",
    **{
        rf"weekday\[({k + 1})\]": f"factor on {day}day's counts"
        for k, day in enumerate(("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun"))
    },
    r"walk\[(\d+)\]": "change {} in log transmission",
}
OUTBREAK_NAMES = Names(_QUANTITIES, _NUMBERED, {"R0": 1, "R_latest": 1, "j": None})
