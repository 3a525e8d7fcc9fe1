// Serial intervals as an outbreak realises them, on cells. Include cells.stan too.

/** The time spent at each lag between cells, from 0, in a period with this cell table. */
row_vector time_by_lag(matrix table) {
  vector[rows(table) - 1] by_cell = cell_survival(table);
  return (by_cell + append_row(0, by_cell[1:rows(table) - 2]))' / 2;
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
