// A delay on a grid is a cell table. Row k splits the probability of ending in cell k between
// the cell's left and right edges, so that the mean is kept. The last row starts with the
// probability of ending beyond the grid. Every entry is positive, so tails keep their digits.

/** The probability that the delay ends in each cell. */
vector cell_probability(matrix table) {
  int n = rows(table) - 1;
  return table[1:n, 1] + table[1:n, 2];
}

/** The probability that the delay outlasts each cell, summed from the tail. */
vector edge_survival(matrix table) {
  int n = rows(table);
  return reverse(cumulative_sum(reverse(table[2:n, 1] + table[2:n, 2])));
}

/** The survival function averaged over each cell. */
vector cell_survival(matrix table) {
  return edge_survival(table) + table[1:rows(table) - 1, 2];
}

/** The probability that a delay begun anywhere in a cell ends 0, 1, 2, ... cells later. */
vector lag_probability(matrix table) {
  int n = rows(table) - 1;
  return table[1:n, 1] + append_row(0, table[1:n - 1, 2]);
}

/** The same delay on cells twice as wide. The number of cells must be even. */
matrix merge_cells(matrix table) {
  int n = (rows(table) - 1) %/% 2;
  matrix[2, n] left = to_matrix(table[1:2 * n, 1], 2, n);
  matrix[2, n] right = to_matrix(table[1:2 * n, 2], 2, n);
  vector[n] middle = (right[1] + left[2])' / 2;
  return append_row(append_col(left[1]' + middle, right[2]' + middle), table[2 * n + 1]);
}

/** x cut, or padded with zeros, to n elements. */
vector resize(vector x, int n) {
  return head(append_row(x, rep_vector(0, n)), n);
}

/** The first n terms of the convolution of x with `lags`, which starts at lag 0. */
vector convolve(vector x, vector lags, int n) {
  int k = rows(lags);
  vector[k - 1 + n] padded = append_row(rep_vector(0, k - 1), resize(x, n));
  vector[k] flipped = reverse(lags);
  vector[n] total;
  for (m in 1:n) {
    total[m] = dot_product(flipped, segment(padded, m, k));
  }
  return total;
}

/** Totals over periods: period k takes `share` of each cell listed from first[k] on. */
vector period_totals(vector x, data vector share, array[] int cell, array[] int first) {
  vector[rows(share)] parts = share .* x[cell];
  vector[size(first) - 1] total;
  for (k in 1:size(first) - 1) {
    total[k] = sum(parts[first[k]:first[k + 1] - 1]);
  }
  return total;
}

/** Sums over pairs of cells. */
vector pair_sums(vector fine) {
  matrix[2, rows(fine) %/% 2] halves = to_matrix(fine, 2, rows(fine) %/% 2);
  return (halves[1] + halves[2])';
}

/** Values at every second edge. */
vector pair_ends(vector fine) {
  matrix[2, rows(fine) %/% 2] halves = to_matrix(fine, 2, rows(fine) %/% 2);
  return halves[2]';
}

/**
 * One Richardson step on the logarithms of results with steps h / 2 and h.
 * It removes the h^2 error and keeps the result positive. The floor stops underflow.
 */
vector extrapolate(vector fine, vector coarse) {
  vector[rows(fine)] floored = fine + 1e-250;
  return floored .* exp((log(floored) - log(coarse + 1e-250)) / 3);
}
