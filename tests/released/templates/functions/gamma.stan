// The gamma distribution, with gradients in the shape that hold in the far tail.

/**
 * Log survival function of Gamma(shape, rate 1) at each x > 0.
 * Stan's gamma_lccdf has a shape gradient that can be 1% off, and it underflows.
 * 7 + 5 sqrt(shape) terms give about six digits.
 */
vector gamma_log_survival(vector x, real shape, int terms) {
  int n = rows(x);
  // A series holds below the pivot and a continued fraction above it. As one of
  // `below` and `above` is the pivot, Q(x) = Q(below) Q(above) / Q(pivot) with no branch.
  real pivot = shape + 1;
  vector[n] below = fmin(x, pivot);
  vector[n + 1] above = append_row(x - below, 0) + pivot;

  vector[n] series = rep_vector(1, n);
  for (k in 1:terms) {
    series = 1 + series .* below / (shape + (terms + 1 - k));
  }
  int depth = 5 + terms %/% 3;
  vector[n + 1] excess = above - shape;
  vector[n + 1] fraction = excess + (2 * depth + 1);
  for (i in 1:depth) {
    int k = depth + 1 - i;
    fraction = excess + (2 * k - 1) + k * (shape - k) ./ fraction;
  }
  vector[n + 1] upper_tail = shape * log(above) - above - log(fraction);
  return log1m_exp(shape * log(below) - below - lgamma(pivot) + log(series))
         + (upper_tail[1:n] - upper_tail[n + 1]);
}

/**
 * A gamma delay as a cell table (see cells.stan) of n cells of width `step`.
 * `rule` holds Gauss-Legendre nodes on (0, 1) and their weights, in two columns.
 */
matrix gamma_cells(real average, real shape, real step, int n, data matrix rule, int terms) {
  int nodes = rows(rule);
  real rate = shape * step / average;  // per cell
  real log_rate = log(rate);

  // The density may be singular in the first cell, so integrate its power series there.
  vector[terms] order = linspaced_vector(terms, 1, terms);
  vector[terms] raised = shape + order;
  vector[terms] series = exp((shape - 1) * log_rate - rate - lgamma(shape + 1)
                             + cumulative_sum(log_rate - log(raised)));
  row_vector[2] first = [dot_product(series, order), shape * sum(series)];

  vector[nodes * (n - 1)] at = to_vector(rep_matrix(rule[:, 1], n - 1)
                                         + rep_matrix(linspaced_row_vector(n - 1, 1, n - 1), nodes));
  matrix[nodes * (n - 1), 3] basis = append_col(append_col(log(at), at), rep_vector(1, rows(at)));
  vector[3] exponents = [shape - 1, -rate, shape * log_rate - lgamma(shape)]';
  matrix[nodes, n - 1] density = to_matrix(exp(basis * exponents), nodes, n - 1);
  matrix[nodes, 2] shares = append_col(rule[:, 2] .* (1 - rule[:, 1]), rule[:, 2] .* rule[:, 1]);

  vector[1] end = [rate * n]';
  vector[1] beyond = exp(gamma_log_survival(end, shape, terms));
  matrix[n + 1, 2] table = append_row(append_row(first, density' * shares), [beyond[1], 0]);
  return table / sum(table);
}
