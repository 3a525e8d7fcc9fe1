// Serial intervals as an outbreak realises them, on cells. Include chance.stan too.

/** Weights by lag, where one end of the lag is seen as a cell and the other is not seen. */
vector half_sharpen(vector lags) {
  return (lags + sharpen(lags)) / 2;
}

/** x at each place of a matrix of m rows, whose columns lie end to end in `at`. */
matrix spread_out(vector x, array[] int at, int m) {
  return to_matrix(x[at], m, size(at) %/% m);
}

/** The log of the sum of x over each region. Region k lists its elements from first[k] on. */
vector log_region_sums(vector x, array[] int element, array[] int first) {
  vector[size(element)] parts = x[element];
  vector[size(first) - 1] total;
  for (k in 1:size(first) - 1) {
    total[k] = sum(parts[first[k]:first[k + 1] - 1]);
  }
  return log(total + 1e-280);
}
