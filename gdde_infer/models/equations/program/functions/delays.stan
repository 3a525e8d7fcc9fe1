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
 * `doses` has a row for each group, within each step, within each layer of doses: the time from the
 * dose to the step's start and to its end, the amount, and 1 where the starting value is added.
 * `places` finds those two times in `survival`, a logarithm, with 1 for no time.
 * `terms` has a column for each group: the starting value, the mean, the shape and the loss.
 */
matrix dose_course(vector survival, matrix terms, data matrix doses, array[,] int places, int steps) {
  int n = rows(doses);
  int times = n %/% cols(terms);
  vector[n] shape = to_vector(rep_matrix(terms[3]', times));
  vector[n] rate = to_vector(rep_matrix((terms[3] ./ terms[2])', times));
  vector[n] loss = to_vector(rep_matrix(terms[4]', times));
  vector[n] length = doses[:, 2] - doses[:, 1];
  vector[n] amount = doses[:, 3] + to_vector(rep_matrix(terms[1]', times)) .* doses[:, 4];
  vector[1 + rows(survival)] known = append_row(0, survival);
  vector[n] earlier = known[places[1]];
  vector[n] later = known[places[2]];
  vector[n] flow = amount .* exp(earlier - loss .* (doses[:, 1] + length / 2))
                   .* expm1(later - earlier) .* (-2 ./ length);
  // The amount that leaves in a step is exact. The gamma's density divides it between the ends.
  vector[n] late = flow .* inv_logit((shape - 1) .* log(doses[:, 2] ./ fmax(doses[:, 1], length / 100))
                                     - (rate + loss) .* length);
  vector[n] left = amount .* exp(later - loss .* doses[:, 2]);
  int layers = times %/% steps;
  int each = n %/% layers;
  vector[layers] ones = rep_vector(1, layers);
  return append_col(to_matrix(left, each, layers) * ones,
                    append_col(to_matrix(flow - late, each, layers) * ones, to_matrix(late, each, layers) * ones));
}
