// Chains of exponential stages in place of a gamma delay (Cassidy et al., arXiv:2104.03873).
// Stan's sizes cannot depend on a parameter, so a chain has room for `room` stages and is
// entered ceil(shape) stages from its end.

/** Rates of n equal stages. */
vector erlang_rates(real average, int n) {
  return rep_vector(n / average, n);
}

/** Rates that match the gamma's mean and variance, all but the last two at n / average. */
vector fixed_rates(real average, real shape, int room) {
  real n = fmax(ceil(shape), 2);
  // The offsets keep the gradient finite at an integer shape and the rates finite at 1.
  real spread = sqrt(n * (n - shape) / (2 * shape) + 1e-14) * (1 - 1e-10);
  return n / average ./ append_row(rep_vector(1, room - 2), [1 + spread, 1 - spread]');
}

/**
 * Rates that are continuous in the shape, all but the last two at shape / average.
 * The constant 0.01 is the paper's regularisation.
 */
vector smoothed_rates(real average, real shape, int room) {
  real part = shape - (fmax(ceil(shape), 2) - 1);
  real spread = sqrt(1 - square(part) + square(0.01)) - 0.01;
  return shape / average
         ./ append_row(rep_vector(1, room - 2), [1 + part + spread, 1 + part - spread]' / 2);
}

/** 1 at the first of n stages, and 0 elsewhere. */
vector first_stage(int n) {
  return append_row(1, rep_vector(0, n - 1));
}

/** 1 at the stage where a chain of real shape is entered, and 0 elsewhere. */
vector stage_entry(real shape, int room) {
  return fmax(1 - abs(linspaced_vector(room, 1, room) - (room + 1 - fmax(ceil(shape), 2))), 0);
}

/** The rate of change of each stage, given the flow into the chain. */
vector stage_flows(vector stages, real inflow, vector rates, vector entry) {
  int n = rows(stages);
  vector[n] leaving = rates .* stages;
  vector[n] change = inflow * entry - leaving;
  for (k in 2:n) {
    change[k] += leaving[k - 1];
  }
  return change;
}

/**
 * A chain as a cell table (see cells.stan) of n cells of width `step`.
 * Its matrix exponential comes from repeated squaring, so a fast stage costs nothing extra.
 */
matrix chain_cells(vector rates, vector entry, real step, int n) {
  int room = rows(rates);
  int all = room + 2;  // then those who have left, and their number averaged over the cell
  // Rates per 1/1024 of a cell. Capping them at 1 keeps every term below positive.
  vector[room] share = fmin(rates * (step / 1024), 1);
  matrix[all, all] euler = diag_matrix(append_row(1 - share, [1, 1]'));
  for (k in 1:room) {
    euler[k + 1, k] = share[k];
  }
  euler[all, all - 1] = 1.0 / 1024;
  // exp(X) is (I + (I + X)^2) / 2 to second order.
  matrix[all, all] across = (diag_matrix(rep_vector(1, all)) + euler * euler) / 2;
  for (k in 1:10) {
    across = across * across;
  }

  // Occupancy at each edge; every pass doubles the number of edges known.
  matrix[room, n + 1] occupancy = append_col(entry, rep_matrix(0, room, n));
  matrix[room, room] leap = across[1:room, 1:room];
  int known = 1;
  while (known <= n) {
    int more = min(known, n + 1 - known);
    occupancy[:, known + 1:known + more] = leap * occupancy[:, 1:more];
    leap = leap * leap;
    known += more;
  }
  matrix[2, room] shares = append_row(across[all, 1:room],
                                      across[all - 1, 1:room] - across[all, 1:room]);
  return append_row((shares * occupancy[:, 1:n])', [sum(occupancy[:, n + 1]), 0]);
}
