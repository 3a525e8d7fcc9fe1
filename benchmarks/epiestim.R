# R(t) by EpiEstim in weekly windows, for each series of one CSV file, written to another.
# Arguments: the two files, then the mean and SD of the generation time.
arguments <- commandArgs(trailingOnly = TRUE)
counts <- read.csv(arguments[1])

estimate <- function(one) {
  # EpiEstim requires every case of the first day to be imported.
  one$imported[1] <- one$imported[1] + one$cases[1]
  one$cases[1] <- 0
  ends <- 8:nrow(one)
  config <- EpiEstim::make_config(
    mean_si = as.numeric(arguments[3]), std_si = as.numeric(arguments[4]),
    t_start = ends - 6, t_end = ends
  )
  incidence <- data.frame(local = one$cases, imported = one$imported)
  found <- EpiEstim::estimate_R(incidence, method = "parametric_si", config = config)$R
  data.frame(
    series = one$series[1], day = ends, q025 = found[["Quantile.0.025(R)"]],
    median = found[["Median(R)"]], q975 = found[["Quantile.0.975(R)"]]
  )
}

write.csv(do.call(rbind, lapply(split(counts, counts$series), estimate)), arguments[2],
  row.names = FALSE
)
