// Generation intervals, and their probability when onsets are known only within windows.

/** Log density Q(t) / tau of the time from becoming infectious to infecting another. */
vector generation_log_density(vector t, real tau, real j, int terms) {
  vector[rows(t)] scaled = t * (j / tau);
  return gamma_log_survival(scaled, j, terms) - log(tau);
}

/**
 * Log density of a gamma latent period plus a second time, at each t.
 * `split` holds the fractions of t at which to end the latent period, and their log weights.
 * `log_rest[q, i]` is the log density of the second time at (1 - split[q, 1]) t[i].
 */
vector add_latent_period(data vector t, real average, real shape, data matrix split, matrix log_rest) {
  real rate = shape / average;
  matrix[rows(split), rows(t)] ends = split[:, 1] * t';
  matrix[rows(split), rows(t)] log_terms
      = log_rest + rep_matrix(split[:, 2] + (shape - 1) * log(split[:, 1]), rows(t)) - rate * ends;
  vector[rows(t)] total;
  for (i in 1:rows(t)) {
    total[i] = log_sum_exp(log_terms[:, i]);
  }
  return total + shape * log(rate * t) - lgamma(shape);
}

/**
 * Log probability of each window, by quadrature in logs so that outliers cannot underflow.
 * Window w sums the nodes first[w] to first[w + 1] - 1.
 */
vector window_log_probability(vector log_density, vector log_weight, array[] int first) {
  vector[rows(log_weight)] log_terms = log_density + log_weight;
  vector[size(first) - 1] total;
  for (w in 1:size(first) - 1) {
    total[w] = log_sum_exp(log_terms[first[w]:first[w + 1] - 1]);
  }
  return total;
}
