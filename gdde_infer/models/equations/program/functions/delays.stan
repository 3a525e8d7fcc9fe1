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
 * For each stretch of time after a unit dose: what is left at its end, and the outflow at its start
 * and at its end. `stretches` has those two times. `places` finds them in `survival`, a logarithm,
 * with 1 for no time; and then the column of `terms`, which are the mean, the shape and the loss.
 */
matrix unit_course(vector survival, matrix terms, data matrix stretches, array[,] int places) {
  int n = rows(stretches);
  vector[n] length = stretches[:, 2] - stretches[:, 1];
  vector[n] loss = to_vector(terms[3])[places[3]];
  vector[1 + rows(survival)] known = append_row(0, survival);
  vector[n] earlier = known[places[1]];
  vector[n] later = known[places[2]];
  vector[n] flow = exp(earlier - loss .* (stretches[:, 1] + length / 2)) .* expm1(later - earlier) .* (-2 ./ length);
  // The amount that leaves is exact. The gamma's density divides it between the ends.
  vector[n] growth = log(stretches[:, 2] ./ fmax(stretches[:, 1], length / 100));
  vector[n] late = flow .* inv_logit(to_vector(terms[2] - 1)[places[3]] .* growth
                                     - to_vector(terms[2] ./ terms[1] + terms[3])[places[3]] .* length);
  return append_col(exp(later - loss .* stretches[:, 2]), append_col(flow - late, late));
}

/**
 * The same three for all the doses together, for each group within each step. Doses whose courses
 * overlap are in different layers. `which` is the row of `unit`, and `started` is 1 where each
 * group's starting value is added to the dose.
 */
matrix dose_course(matrix unit, row_vector start, data matrix doses, data vector started, array[,] int which) {
  int n = rows(doses);
  vector[n] starts = to_vector(rep_matrix(start', n %/% cols(start)));
  matrix[n, 3] course = rep_matrix(doses[:, 1] + starts .* started, 3) .* unit[which[1]];
  for (layer in 2:cols(doses)) {
    course += rep_matrix(doses[:, layer], 3) .* unit[which[layer]];
  }
  return course;
}
