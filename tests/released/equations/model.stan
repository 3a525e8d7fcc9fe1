// Made by gdde-infer from these equations:
//   gut -> body : gamma(mtt, j)
//   body -> : k * pace * body
//   level ~ lognormal(log(body + delay(body, 1, 2, past=0) / 10), 0.1)
// No observation depends on gut, which this program leaves out.
functions {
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

  /** What a state has at a step's end, for a unit of gain throughout the step. */
  real whole_gain(real rate, real length) {
    real y = rate * length - 1e-9;  // never exactly 0
    return length * expm1(y) / y;
  }

  /** The share of that which the gain at the step's end decides: 1/2 when slow, and 1 when fast. */
  real late_share(real rate, real length) {
    real y = rate * length - 1e-9;
    return 0.5 - y / (4 + 2 * sqrt(16 + square(y)));
  }

  /** A state at a step's end, from its gain and its rate at both ends. It cannot change sign by loss. */
  real advanced(real start, real length, real first_gain, real gain, real first_rate, real rate) {
    real late = late_share(rate, length);
    return start * exp(length / 2 * (first_rate + rate))
           + whole_gain(rate, length) * ((1 - late) * first_gain + late * gain);
  }

  /**
   * Removes the error in step^2. It works on logarithms, in a form that takes either sign.
   * The floor gives a state of zero a logarithm.
   */
  real sharpened(real fine, real coarse) {
    real gap = (square(fine) - square(coarse)) / (square(fine) + square(coarse) + 1e-150);
    return fine * exp(gap / 3 + gap * square(gap) / 9) + 1e-100;
  }

  /**
   * A row for each node of a mesh, before any dose there, with the columns: body, delayed_body.
   * Each state obeys X' = gain + rate * X. Sweep 0 reads both at the step's start and predicts its
   * end, and each later sweep corrects that.
   * A delay weighs its input at the edges of even cells. `weights` and `pasts` hold those of one
   * delay after another, and end with the present.
   */
  matrix march(vector constants, vector weights, vector pasts, array[] int lags, matrix courses, 
               data matrix mesh, array[,] int marks, int sweeps) {
    matrix[rows(mesh) + 1, 2] path = rep_matrix(0, rows(mesh) + 1, 2);
    vector[rows(pasts)] inputs = pasts;
    real k = constants[1];
    real body = 0;

    // The delay of body
    int delayed_body_weights = 1;
    int delayed_body_zero = lags[1] + 1;
    real delayed_body_input = inputs[delayed_body_zero];
    inputs[delayed_body_zero] = delayed_body_input / 2;
    real delayed_body_own = weights[delayed_body_weights + lags[1]];
    real delayed_body_older = dot_product(segment(weights, delayed_body_weights, lags[1]), segment(inputs, delayed_body_zero - lags[1], lags[1]));
    real delayed_body = delayed_body_own * delayed_body_input + delayed_body_older;
    real gut_out = 0;

    path[1, 1] = body;
    path[1, 2] = delayed_body;
    for (at in 1:rows(mesh)) {
      real length = mesh[at, 2] - mesh[at, 1];
      int cell = marks[at, 1];
      real keep = mesh[at, 3];  // 0, unless the step ends inside its cell
      real pace = mesh[at, 9];
      real body_start = body;
      real body_first_gain;
      real body_first_rate;
      real delayed_body_first;

      for (sweep in 0:sweeps) {
        delayed_body_input = body;
        gut_out = courses[at, sweep == 0 ? 2 : 3];
        delayed_body = delayed_body_own * delayed_body_input + delayed_body_older;
        if (sweep == 0) {
          body_first_gain = gut_out;
          body_first_rate = -k * pace;
          delayed_body_first = delayed_body_input;
          inputs[delayed_body_zero + cell - 1] += mesh[at, 4] * delayed_body_input;
          delayed_body_older = keep * delayed_body_older
              + (1 - keep) * dot_product(segment(weights, delayed_body_weights, lags[1]), segment(inputs, delayed_body_zero + cell - lags[1], lags[1]));
        }
        real body_gain = gut_out;
        real body_rate = -k * pace;
        body = advanced(body_start, length, body_first_gain, body_gain, body_first_rate, body_rate);
      }

      inputs[delayed_body_zero + cell] += mesh[at, 8] * delayed_body_input;
      if (marks[at, 3]) {  // an event has divided this cell
        inputs[delayed_body_zero + cell - 1] += mesh[at, 5] * delayed_body_first + mesh[at, 6] * delayed_body_input;
        inputs[delayed_body_zero + cell] += mesh[at, 7] * delayed_body_first;
      }
      path[at + 1, 1] = body;
      path[at + 1, 2] = delayed_body;
    }
    return path;
  }
}
data {
  int<lower=0> n_level;
  vector[n_level] level;  // or its limit, where it is censored
  array[n_level] int level_side;  // -1 if at most that limit, 1 if at least, else 0
  array[n_level, 2] int level_node;  // on the coarse mesh: its time, and where a total begins

  // The equations are solved on a mesh, and again with each step halved. A row of a mesh has a
  // step's start and end, its shares in a delay's cells, and then any covariates and doses.
  // Its marks are the step's cell, whether its length is new, and whether an event divides the cell.
  int<lower=1> sweeps;
  matrix[8, 2] rule;  // Gauss-Legendre nodes and weights
  int<lower=1> coarse_steps;
  matrix[coarse_steps, 9] coarse_mesh;
  array[coarse_steps, 3] int coarse_marks;
  real<lower=0> coarse_width;  // of a cell
  array[1] int coarse_lags;  // the cells that each delay looks back
  int coarse_weights;  // how many they have in all
  int coarse_gut_dose_rows;
  matrix[coarse_gut_dose_rows, 4] coarse_gut_dose_table;  // see dose_course
  array[coarse_gut_dose_rows] int coarse_gut_dose_step;
  int<lower=1> fine_steps;
  matrix[fine_steps, 9] fine_mesh;
  array[fine_steps, 3] int fine_marks;
  real<lower=0> fine_width;  // of a cell
  array[1] int fine_lags;  // the cells that each delay looks back
  int fine_weights;  // how many they have in all
  int fine_gut_dose_rows;
  matrix[fine_gut_dose_rows, 4] fine_gut_dose_table;  // see dose_course
  array[fine_gut_dose_rows] int fine_gut_dose_step;
  array[coarse_steps + 1] int shared_nodes;  // 1, 3, 5, ...

  // The sampler's coordinates. With the identity for `axes` and zeros for the rest, raw is position.
  vector[3] centre;
  matrix[3, 3] axes;
  array[3] matrix[6, 4] bends;
  array[3] matrix[2, 10] shifts;
}
parameters {
  vector[3] raw;
}
transformed parameters {
  // Data often fix a product or a difference and not its parts, which makes a curved ridge. Each
  // axis is shifted and stretched by a function of the wider ones, to straighten it.
  vector[3] position;
  real log_stretch = 0;
  {
    vector[3] along = rep_vector(0, 3);
    for (axis in 1:3) {
      vector[4] wider = append_row(1, along);
      vector[2] place = shifts[axis] * append_row(wider, log1p_exp(bends[axis] * wider));
      along[axis] = place[1] + exp(place[2]) * raw[axis];
      log_stretch += place[2];
    }
    position = centre + axes * along;
  }
  real mtt = exp(position[1]);
  real j = exp(position[2]);
  real k = exp(position[3]);
  vector[n_level] level_mu;
  vector[n_level] level_sigma;
  vector[n_level] log_lik_level;
  {
    vector[1] constants = [k]';
    matrix[fine_lags[1] + 1, 2] delayed_body_fine = gamma_table(1, 2, fine_width, fine_lags[1], rule, 40);
    matrix[coarse_lags[1] + 1, 2] delayed_body_coarse = merge_cells(delayed_body_fine);
    matrix[coarse_steps + 1, 2] coarse;
    {
      vector[coarse_lags[1] + 1] delayed_body_past_values = rep_vector(0, coarse_lags[1] + 1);
      vector[coarse_gut_dose_rows] gut_lags = coarse_gut_dose_table[:, 2] * (1.0 * (j) / (mtt));
      vector[coarse_gut_dose_rows] gut_survival = gamma_log_survival(gut_lags, j, 27);
      matrix[coarse_steps, 3] gut_dose_course = dose_course(gut_survival, 0, mtt, j, 0,
          coarse_gut_dose_table, coarse_gut_dose_step, coarse_steps);
      matrix[coarse_steps, 3] courses = gut_dose_course;
      vector[coarse_marks[coarse_steps, 1]] to_come = rep_vector(0, coarse_marks[coarse_steps, 1]);
      vector[sum(coarse_lags) + 1 * (1 + rows(to_come))] pasts = append_row(delayed_body_past_values, to_come);
      vector[coarse_weights] weights = exit_weights(delayed_body_coarse, 0, coarse_width);
      coarse = march(constants, weights, pasts, coarse_lags, courses, coarse_mesh, coarse_marks, sweeps);
    }
    matrix[fine_steps + 1, 2] fine;
    {
      vector[fine_lags[1] + 1] delayed_body_past_values = rep_vector(0, fine_lags[1] + 1);
      vector[fine_gut_dose_rows] gut_lags = fine_gut_dose_table[:, 2] * (1.0 * (j) / (mtt));
      vector[fine_gut_dose_rows] gut_survival = gamma_log_survival(gut_lags, j, 27);
      matrix[fine_steps, 3] gut_dose_course = dose_course(gut_survival, 0, mtt, j, 0,
          fine_gut_dose_table, fine_gut_dose_step, fine_steps);
      matrix[fine_steps, 3] courses = gut_dose_course;
      vector[fine_marks[fine_steps, 1]] to_come = rep_vector(0, fine_marks[fine_steps, 1]);
      vector[sum(fine_lags) + 1 * (1 + rows(to_come))] pasts = append_row(delayed_body_past_values, to_come);
      vector[fine_weights] weights = exit_weights(delayed_body_fine, 0, fine_width);
      fine = march(constants, weights, pasts, fine_lags, courses, fine_mesh, fine_marks, sweeps);
    }
    // The fine solution at the coarse nodes. As a step of its own, it lets `march` compile whole.
    matrix[coarse_steps + 1, 2] halved = fine[shared_nodes];

    for (row in 1:n_level) {
      int at = level_node[row, 1];
      real body = sharpened(halved[at, 1], coarse[at, 1]);
      real delayed_body = sharpened(halved[at, 2], coarse[at, 2]);
      level_mu[row] = log(body + delayed_body / 10);
      level_sigma[row] = 0.1;
      if (level_side[row] == 0) {
        log_lik_level[row] = lognormal_lpdf(level[row] | level_mu[row], level_sigma[row]);
      } else if (level_side[row] < 0) {
        log_lik_level[row] = lognormal_lcdf(level[row] | level_mu[row], level_sigma[row]);
      } else {
        log_lik_level[row] = lognormal_lccdf(level[row] | level_mu[row], level_sigma[row]);
      }
    }
  }
}
model {
  mtt ~ lognormal(0.5, 0.3);
  j ~ lognormal(1.2, 0.5);
  k ~ lognormal(-1, 0.3);
  target += log_stretch;  // the Jacobians: of the ridge, and of each bound
  target += position[1];
  target += position[2];
  target += position[3];
  target += sum(log_lik_level);
}
