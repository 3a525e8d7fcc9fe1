// A curve as a natural cubic spline, whose knots are a whole number of cells apart.

/**
 * The spline in each of n cells. `weights` has a row for each cell between two knots, with the
 * four B-splines that span it.
 */
vector spline_on_cells(vector knots, data matrix weights, int n) {
  int k = rows(knots) - 1;
  // A straight line through the knots at each end leaves no curvature there.
  row_vector[k + 3] padded = append_row(append_row(2 * knots[1] - knots[2], knots), 2 * knots[k + 1] - knots[k])';
  matrix[4, k] spanning = append_row(append_row(padded[1:k], padded[2:k + 1]), append_row(padded[3:k + 2], padded[4:k + 3]));
  return head(to_vector(weights * spanning), n);
}
