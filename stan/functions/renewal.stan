// The epidemic as a renewal equation, which needs no stages.

/**
 * New infections in each cell, as a fraction of the population.
 * `infectivity[k]` is the mean probability that a case is infectious in cell k of its infection,
 * `beta` is transmission in each cell, and a fraction `eps` is infected at time zero.
 */
vector renewal(vector infectivity, vector beta, real step, real eps, real susceptible_at_start) {
  vector[rows(beta)] seeds = eps * resize(infectivity, rows(beta));
  return driven_renewal(infectivity, beta, step, seeds, susceptible_at_start);
}

/** The same, where `outside` is the infectious fraction in each cell that was not infected here. */
vector driven_renewal(vector infectivity, vector beta, real step, vector outside, real susceptible_at_start) {
  int n = rows(beta);
  int k = rows(infectivity);
  // Cases are spread over their cell, so one at lag i weighs in with cells i and i + 1.
  vector[k] weights = reverse(infectivity + append_row(infectivity[2:k], 0)) / 2;
  // For each cell: the outside infectivity (floored against underflow), the force that the
  // cell's own cases exert in it, and 2 beta step. They share a matrix because the embedded
  // engine compiles a loop, which is much faster, only if it reads few variables.
  matrix[n, 3] given = append_col(outside + 1e-250,
                                  append_col(beta * (step * infectivity[1] / 2), beta * (2 * step)));

  vector[k + n] infections = rep_vector(0, k + n);  // k empty cells stand before time zero
  real susceptible = susceptible_at_start;
  for (m in 1:n) {
    real past = given[m, 1] + dot_product(weights, segment(infections, m, k));
    // The force x over the cell solves x = beta step past + own S (1 - exp(-x)). With
    // x / (1 + x / 2) for the bracket that is a quadratic, which has one positive root.
    real push = given[m, 3] * past;
    real slope = 1 - given[m, 2] * susceptible - 0.25 * push;
    real change = susceptible * expm1(-push / (slope + sqrt(square(slope) + push)));
    infections[k + m] = -change;
    susceptible += change;
  }
  return tail(infections, n);
}
