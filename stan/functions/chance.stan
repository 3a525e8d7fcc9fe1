// An epidemic in which transmission and the length of each period are subject to chance.

/**
 * Weights by lag, less the blur of taking cases to be even within their cells.
 * This is Sheppard's correction, with the share of lag -1 extrapolated from lags 0 to 2. It takes
 * the error from order step^2 to step^3 or better. There must be three lags or more.
 */
vector sharpen(vector lags) {
  int n = rows(lags);
  vector[n] blur = append_row(0, lags[1:n - 1]) - 2 * lags + append_row(lags[2:n], 0)
                   + lags[1] * append_row([3, -3, 1]', rep_vector(0, n - 3));
  vector[n] sharp = fmax(lags - blur / 12, lags / 2);
  return sharp * (sum(lags) / sum(sharp));
}

/** From a mean over each cell of an infection, to a mean at each lag between two cells. */
vector between_cells(vector by_cell) {
  return (by_cell + append_row(0, by_cell[1:rows(by_cell) - 1])) / 2;
}

/**
 * The people who become infectious in each cell, given those before them.
 *
 * `infectivity` and `latency` are by lag from 0. Of `at_risk` people, `seeds` are latent at first.
 * `spread` is the squared coefficient of variation of a case's total infectiousness.
 * The columns of `given` are, for each cell:
 *   1 beta step / population              2, 3 the seeds' infectivity, and the ends of their latency
 *   4 the cases that the counts show      5 the share of cases that they would show
 *   6 the counts' extra variance over their mean, for each case
 *   7 the sampler's coordinate            8, 9 a rough log(cases + few), and its precision
 *   10 whether chance acts: 1 or 0
 * Columns 8 and 9 only shape the coordinates. The columns of the result are:
 *   1 the cases                           2 their expectation
 *   3 the cases, each weighted by its total infectiousness
 *   4, 5 the mean of that, and the variance of its logarithm
 *   6 expected new infections             7 the same, as revised by the cases so far
 *   8 the log density of the coordinate
 */
matrix chance_renewal(vector infectivity, vector latency, matrix given, real at_risk, real seeds,
                      real spread, real few) {
  int n = rows(given);
  int k = rows(infectivity) - 1;
  int l = rows(latency) - 1;
  vector[k] weights = reverse(infectivity[2:k + 1]);
  vector[l] lags = reverse(latency[2:l + 1]);
  real own_weight = infectivity[1];
  real at_once = latency[1];

  vector[k + n] infectious = rep_vector(0, k + n);
  vector[l + n] infections = rep_vector(0, l + n);
  matrix[n, 8] path;
  // Given the force of infection, people are independent. So follow what it does on average, and
  // scale that by how many have in fact yet to become infectious.
  real susceptible = at_risk - seeds;
  real waiting = at_risk;
  real left = at_risk;
  real scale = 1;
  for (m in 1:n) {
    real contact = given[m, 1];
    real past = given[m, 2] + dot_product(weights, segment(infectious, m, k));
    real due = given[m, 3] + dot_product(lags, segment(infections, m, l));
    // Counted cases are known, as far as the counts can be trusted. The others are Poisson.
    real trust = 1 / (1 + given[m, 6] * scale * (due + at_once * susceptible * contact * past));
    real shown = trust * given[m, 4];
    real hidden = (1 - trust * given[m, 5]) * scale;
    // The cell's own cases add to its force, as in `renewal`.
    real own = contact * own_weight * hidden * at_once * susceptible;
    real push = 2 * contact * (past + own_weight * (shown + hidden * due));
    real slope = 1 - own - 0.25 * push;
    real first = -susceptible * expm1(-push / (slope + sqrt(square(slope) + push)));
    real unseen = hidden * (due + at_once * first);
    real average = shown + unseen + 1e-100;
    real of_number = unseen * square(1 + own);
    real variance = of_number + spread * average;

    real log_variance = log1p(variance / average / (average + few));
    real precision = 1 / log_variance + given[m, 9];
    // Later counts say nothing of a cell in which next to no case is expected.
    real shift = (given[m, 9] * (given[m, 8] - log(average + few)) - 0.5) / precision
                 + given[m, 7] / sqrt(precision);
    real weighted = average * exp(given[m, 10] * shift);
    real cases = average + of_number / variance * (weighted - average);

    real infected = -susceptible * expm1(-contact * (past + own_weight * weighted));
    real ending = due + at_once * infected;
    infectious[k + m] = weighted;
    infections[l + m] = infected;
    path[m, 1] = cases;
    path[m, 2] = scale * ending;
    path[m, 3] = weighted;
    path[m, 4] = average;
    path[m, 5] = log_variance;
    path[m, 6] = scale * infected;
    path[m, 8] = -0.5 * given[m, 10] * (square(shift + log_variance / 2) / log_variance
                                        + log(log_variance * precision));
    real spared = scale * susceptible;
    susceptible -= infected;
    waiting -= ending;
    left -= cases;
    scale = (left + sqrt(square(left) + 0.04)) / (waiting + sqrt(square(waiting) + 0.04));
    path[m, 7] = spared - scale * susceptible;
  }
  return path;
}
