// A delay's weights on the grid, from its cell table, and the course of doses through a stay.

/** As gamma_cells, but the delay may be far shorter than a cell: a share of it is then instant. */
matrix gamma_table(real average, real shape, real width, int n, data matrix rule, int terms) {
  real longer = fmax(average, width * shape / (shape + 15));
  real share = average / longer;
  matrix[n + 1, 2] table = gamma_cells(longer, shape, width, n, rule, terms);
  table = share * table;
  table[1, 1] += 1 - share;
  return table;
}

/** What comes out now, for a unit of input n, n - 1, ..., 0 cells ago. The first has all the rest. */
vector exit_weights(matrix table, real loss, real width) {
  int n = rows(table) - 1;
  vector[n + 1] weights = append_row(lag_probability(table), table[n, 2] + table[n + 1, 1]);
  return reverse(weights .* exp(-loss * width * linspaced_vector(n + 1, 0, n)));
}

/** Likewise, what is still there. Each cell's share leans to the edge at which more is left. */
vector stay_weights(matrix table, real loss, real width) {
  int n = rows(table) - 1;
  vector[n] ends = edge_survival(table);
  vector[n] starts = ends + cell_probability(table) + 1e-100;
  vector[n] within = width * (ends + table[1:n, 2])
                     .* exp(-loss * width * linspaced_vector(n, 0.5, n - 0.5));
  vector[n] early = within .* starts ./ (starts + ends * exp(-loss * width));
  return reverse(append_row(early, 0) + append_row(0, within - early));
}

/** A chain's log survival, read from its table at `part` of the way through each `cell`. */
vector table_log_survival(matrix table, array[] int cell, data vector part) {
  int n = rows(table) - 1;
  vector[n + 1] edges = log(append_row(sum(table), edge_survival(table)) + 1e-300);
  vector[n] falls = edges[2:n + 1] - edges[1:n];
  return edges[cell] + part .* falls[cell] - edges[1];
}

/**
 * For each step: what is left of the doses at its end, and their outflow at its start and its end.
 * `doses` has a row for each step after each dose: the time from the dose to that step's start and
 * to its end, the amount, and 1 where `start` is added to it. `survival` is a logarithm, at the end.
 */
matrix dose_course(vector survival, real start, real average, real shape, real loss,
                   data matrix doses, array[] int dose_step, int steps) {
  int n = rows(doses);
  vector[n] length = doses[:, 2] - doses[:, 1];
  vector[n] amount = doses[:, 3] + start * doses[:, 4];
  vector[n] earlier = append_row(0, survival)[1:n] .* fmin(doses[:, 1] * 1e200, 1);
  vector[n] flow = -2 * amount .* exp(earlier - loss * (doses[:, 1] + length / 2))
                   .* expm1(survival - earlier) ./ length;
  // The amount that leaves in a step is exact. The gamma's density divides it between the ends.
  vector[n] late = inv_logit((shape - 1) * log(doses[:, 2] ./ fmax(doses[:, 1], length / 100))
                             - (shape / average + loss) * length);
  matrix[n, 3] parts = append_col(amount .* exp(survival - loss * doses[:, 2]),
                                  append_col(flow .* (1 - late), flow .* late));
  matrix[steps, 3] course = rep_matrix(0, steps, 3);
  for (k in 1:n) {
    for (column in 1:3) {
      course[dose_step[k], column] += parts[k, column];
    }
  }
  return course;
}
