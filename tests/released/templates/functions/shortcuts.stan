// Calls that bring their own quadrature. Include gamma.stan and generation.stan too.

/** The eight Gauss-Legendre nodes on (0, 1) and their weights, in two columns. */
matrix gauss_rule() {
  return [[0.01985507175123191, 0.05061426814518853],
          [0.10166676129318664, 0.11119051722668721],
          [0.23723379504183550, 0.15685332293894344],
          [0.40828267875217511, 0.18134189168918083],
          [0.59171732124782483, 0.18134189168918083],
          [0.76276620495816450, 0.15685332293894344],
          [0.89833323870681336, 0.11119051722668721],
          [0.98014492824876809, 0.05061426814518853]];
}

/** A gamma delay as a table of n cells of width `step`, for shapes up to 40. */
matrix gamma_delay(real average, real shape, real step, int n) {
  matrix[n + 1, 2] table = gamma_cells(average, shape, step, n, gauss_rule(), 40);
  return table;
}

/**
 * Log probability that an SIR infectee falls ill between `from` and `to` > 0, given that the
 * infector fell ill at a uniform time between 0 and `width` > 0. For shapes from 1 to 40.
 */
real onset_window_log_probability(real width, real from, real to, real tau, real j) {
  // The weight of an interval t is a trapezium, so integrate each of its three pieces.
  matrix[8, 2] rule = gauss_rule();
  vector[4] corners = fmax([from - width, fmin(from, to - width), fmax(from, to - width), to]', 0);
  row_vector[3] spans = (corners[2:4] - corners[1:3])';
  vector[24] t = to_vector(rep_matrix(corners[1:3]', 8) + rule[:, 1] * spans) + 1e-12;
  vector[24] overlap = fmax(fmin(to - t, width) - fmax(from - t, 0), 0) / width;
  vector[24] weight = to_vector(rule[:, 2] * spans) .* overlap;
  vector[24] log_density = generation_log_density(t, tau, j, 40);
  return log_sum_exp(log_density + log(weight + 1e-300));
}
