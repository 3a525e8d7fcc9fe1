// The epidemic as a renewal equation, which needs no stages.

/**
 * New infections in each cell, as a fraction of the population.
 * `infectivity[k]` is the mean probability that a case is infectious in cell k of its infection,
 * `beta` is transmission in each cell, and a fraction `eps` is infected at time zero.
 */
vector renewal(vector infectivity, vector beta, real step, real eps, real susceptible_at_start) {
  int n = rows(beta);
  int k = rows(infectivity);
  // Cases are spread over their cell, so one at lag i weighs in with cells i and i + 1.
  vector[k] weights = reverse(infectivity + append_row(infectivity[2:k], 0)) / 2;
  vector[n] own = beta * (step * infectivity[1] / 2);
  vector[n] seed = eps * resize(infectivity, n) + 1e-250;  // the floor stops underflow
  vector[n] scale = (2 * step) * beta;

  vector[n] infections;
  real susceptible = susceptible_at_start;
  for (m in 1:n) {
    int reach = min(m - 1, k);
    real past = seed[m];
    if (reach > 0) {
      past += dot_product(weights[k - reach + 1:k], infections[m - reach:m - 1]);
    }
    // The force x over the cell solves x = beta step past + own S (1 - exp(-x)). With
    // x / (1 + x / 2) for the bracket that is a quadratic, which has one positive root.
    real push = scale[m] * past;
    real slope = 1 - own[m] * susceptible - 0.25 * push;
    real change = susceptible * expm1(-push / (slope + sqrt(square(slope) + push)));
    infections[m] = -change;
    susceptible += change;
  }
  return infections;
}
