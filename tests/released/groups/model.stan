// Made by gdde-infer from these equations:
//   gut -> body : gamma(m, 2.5)
//   rate = k * WT / 70
//   body -> : rate * body
//   cp ~ lognormal(log(body), 0.2)
//   effect ~ normal(body / (5 + body), 0.1)
//   -> body : infusion_into_body
// No observation depends on gut, which this program leaves out.
functions {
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

  /** As whole_gain. */
  row_vector each_whole_gain(row_vector rate, row_vector length) {
    row_vector[cols(rate)] y = rate .* length - 1e-9;
    return length .* expm1(y) ./ y;
  }

  /** As late_share. */
  row_vector each_late_share(row_vector rate, row_vector length) {
    row_vector[cols(rate)] y = rate .* length - 1e-9;
    return 0.5 - y ./ (4 + 2 * sqrt(16 + square(y)));
  }

  /** As sharpened. */
  row_vector each_sharpened(row_vector fine, row_vector coarse) {
    row_vector[cols(fine)] gap = (square(fine) - square(coarse)) ./ (square(fine) + square(coarse) + 1e-150);
    return fine .* exp(gap / 3 + gap .* square(gap) / 9) + 1e-100;
  }

  /**
   * Each group's log ratios to the medians, and in a last row the logarithm of the map's Jacobian.
   * They would be standard normal in `raw` if a group's log likelihood were pull' d - d' precision d / 2
   * in its logarithms d. With no pull and no precision, this is the usual non-centred form.
   */
  matrix group_effects(matrix raw, vector log_medians, vector spreads, matrix precisions, matrix pulls) {
    int n = rows(raw);
    int groups = cols(raw);
    array[n, n] row_vector[groups] factor;  // Cholesky's, of the precision with the population's added
    array[n] row_vector[groups] half;
    matrix[n + 1, groups] found = rep_matrix(0, n + 1, groups);
    for (a in 1:n) {
      half[a] = pulls[a] - log_medians' * precisions[(a - 1) * n + 1:a * n];
      for (b in 1:a) {
        row_vector[groups] rest = precisions[(a - 1) * n + b];
        for (c in 1:b - 1) {
          rest -= factor[a, c] .* factor[b, c];
        }
        if (b < a) {
          factor[a, b] = rest ./ factor[b, b];
          half[a] -= factor[a, b] .* half[b];
        } else {
          factor[a, a] = sqrt(rest + inv_square(spreads[a]));
        }
      }
      half[a] ./= factor[a, a];
      found[n + 1] -= log(factor[a, a]);
    }
    for (back in 1:n) {
      int a = n + 1 - back;
      row_vector[groups] rest = half[a] + raw[a];
      for (c in a + 1:n) {
        rest -= factor[c, a] .* found[c];
      }
      found[a] = rest ./ factor[a, a];
    }
    return found;
  }

  /**
   * A column for each group, and for each node of a mesh the rows: body.
   * A node has the state before any dose there. Each state obeys X' = gain + rate * X. Sweep 0 reads
   * both at the step's start and predicts its end, and each later sweep corrects that.
   */
  matrix march(matrix constants, matrix courses, 
               data array[,] row_vector mesh, array[,] int marks, int sweeps) {
    int steps = size(marks);
    int groups = cols(constants);
    matrix[(steps + 1) * 1, groups] path = rep_matrix(0, (steps + 1) * 1, groups);
    row_vector[groups] rate = constants[1];
    row_vector[groups] body = rep_row_vector(0, groups);
    row_vector[groups] body_kept;
    row_vector[groups] body_early;
    row_vector[groups] body_late;
    row_vector[groups] gut_out = rep_row_vector(0, groups);

    path[1] = body;
    for (at in 1:steps) {
      row_vector[groups] length = mesh[at, 2] - mesh[at, 1];
      row_vector[groups] infusion_into_body = mesh[at, 3];
      body += mesh[at, 4];  // any dose
      if (marks[at, 2]) {  // the step's length has changed
        body_kept = exp((-rate) .* length);
        body_early = each_whole_gain(-rate, length);
        body_late = body_early .* each_late_share(-rate, length);
        body_early -= body_late;
      }
      row_vector[groups] body_start = body;
      row_vector[groups] body_first_gain;

      for (sweep in 0:sweeps) {
        gut_out = courses[at + (sweep == 0 ? 1 : 2) * steps];
        if (sweep == 0) {
          body_first_gain = gut_out + infusion_into_body;
        }
        row_vector[groups] body_gain = gut_out + infusion_into_body;
        body = body_kept .* body_start + body_early .* body_first_gain + body_late .* body_gain;
      }

      path[at * 1 + 1] = body;
    }
    return path;
  }
}
data {
  int<lower=1> groups;
  row_vector[groups] WT;

  int<lower=0> n_cp;
  vector[n_cp] cp;  // or its limit, where it is censored
  array[n_cp] int cp_side;  // -1 if at most that limit, 1 if at least, else 0
  array[n_cp] int cp_group;
  // For each solved quantity, places in the coarse solution: its time, and where a total begins. Then the fine.
  array[4, 1, n_cp] int cp_node;

  int<lower=0> n_effect;
  vector[n_effect] effect;  // or its limit, where it is censored
  array[n_effect] int effect_side;  // -1 if at most that limit, 1 if at least, else 0
  array[n_effect] int effect_group;
  // For each solved quantity, places in the coarse solution: its time, and where a total begins. Then the fine.
  array[4, 1, n_effect] int effect_node;

  // The equations are solved on a mesh, and again with each step halved. A row of a mesh has a
  // step's start and end, and then any covariates and doses.
  // Its marks are the step's cell, whether its length is new, and whether an event divides the cell.
  int<lower=1> sweeps;
  int<lower=1> coarse_steps;
  array[coarse_steps, 4] row_vector[groups] coarse_mesh;
  array[coarse_steps, 3] int coarse_marks;
  real<lower=0> coarse_width;  // of a cell
  int coarse_gut_dose_layers;  // see dose_course
  matrix[coarse_steps * groups, coarse_gut_dose_layers] coarse_gut_dose_table;
  vector[coarse_steps * groups] coarse_gut_dose_started;
  array[coarse_gut_dose_layers, coarse_steps * groups] int coarse_gut_dose_which;
  int<lower=1> fine_steps;
  array[fine_steps, 4] row_vector[groups] fine_mesh;
  array[fine_steps, 3] int fine_marks;
  real<lower=0> fine_width;  // of a cell
  int fine_gut_dose_layers;  // see dose_course
  matrix[fine_steps * groups, fine_gut_dose_layers] fine_gut_dose_table;
  vector[fine_steps * groups] fine_gut_dose_started;
  array[fine_gut_dose_layers, fine_steps * groups] int fine_gut_dose_which;
  int gut_pieces;  // see unit_course
  matrix[gut_pieces, 2] gut_stretches;
  array[3, gut_pieces] int gut_places;
  int gut_count;  // of different times since a dose
  array[1] vector[gut_count] gut_lags;

  // The sampler's coordinates. With the identity for `axes` and zeros for the rest, raw is position.
  vector[3] centre;
  matrix[3, 3] axes;
  array[3] matrix[6, 4] bends;
  array[3] matrix[2, 10] shifts;
  // A normal likelihood like each group's own, for each series. It only shapes the coordinates, and
  // may be all zeros. Its weight and its pull are linear in `terms`, below.
  matrix[2, 4] like_log_weights;
  matrix[1 * groups, 2] like_precisions;
  matrix[1 * groups, 8] like_pulls;
}
parameters {
  vector[3 + 1 * groups] raw;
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
  real k = exp(position[1]);
  real k_sd = 0.06744897501960817 * log1p_exp(position[2]);
  real m = exp(position[3]);
  matrix[2, groups] effects;
  {
    vector[4] terms = [1, position[1], log(k_sd), position[3]]';
    vector[2] like_weights = exp(like_log_weights * terms);
    effects = group_effects(to_matrix(raw[4:], 1, groups),
        log([k]'), [k_sd]',
        to_matrix(like_precisions * like_weights, 1, groups),
        to_matrix(like_pulls * to_vector(terms * like_weights'), 1, groups));
    log_stretch += sum(effects[2]);
  }
  row_vector[groups] k_by_group = k * exp(effects[1]);
  row_vector[groups] rate = k_by_group .* WT / 70;
  row_vector[n_cp] cp_mu;
  row_vector[n_cp] cp_sigma;
  vector[n_cp] log_lik_cp;
  row_vector[n_effect] effect_mu;
  row_vector[n_effect] effect_sigma;
  vector[n_effect] log_lik_effect;
  {
    matrix[1, groups] constants = [rate];
    // The stay in gut: its log survival at each time since a dose
    matrix[gut_count, 1] gut_survival;
    {
      vector[gut_count] gut_scaled = gut_lags[1] * (1.0 * (2.5) / (m));
      gut_survival[:, 1] = gamma_log_survival(gut_scaled, 2.5, 15);
    }
    matrix[gut_pieces, 3] gut_unit = unit_course(to_vector(gut_survival),
        [rep_row_vector(m, groups), rep_row_vector(2.5, groups), rep_row_vector(0, groups)], gut_stretches, gut_places);
    matrix[(coarse_steps + 1) * 1, groups] coarse;
    {
      matrix[coarse_steps * groups, 3] gut_dose_course = dose_course(gut_unit, rep_row_vector(0, groups),
          coarse_gut_dose_table, coarse_gut_dose_started, coarse_gut_dose_which);
      matrix[3 * coarse_steps, groups] courses = to_matrix(gut_dose_course, groups, 3 * coarse_steps)';
      coarse = march(constants, courses, coarse_mesh, coarse_marks, sweeps);
    }
    matrix[(fine_steps + 1) * 1, groups] fine;
    {
      matrix[fine_steps * groups, 3] gut_dose_course = dose_course(gut_unit, rep_row_vector(0, groups),
          fine_gut_dose_table, fine_gut_dose_started, fine_gut_dose_which);
      matrix[3 * fine_steps, groups] courses = to_matrix(gut_dose_course, groups, 3 * fine_steps)';
      fine = march(constants, courses, fine_mesh, fine_marks, sweeps);
    }

    {
      row_vector[n_cp] body = each_sharpened(
          to_row_vector(fine)[cp_node[3, 1]],
          to_row_vector(coarse)[cp_node[1, 1]]);
      cp_mu = log(body);
      cp_sigma = rep_row_vector(0.2, n_cp);
    }
    for (row in 1:n_cp) {
      if (cp_side[row] == 0) {
        log_lik_cp[row] = lognormal_lpdf(cp[row] | cp_mu[row], cp_sigma[row]);
      } else if (cp_side[row] < 0) {
        log_lik_cp[row] = lognormal_lcdf(cp[row] | cp_mu[row], cp_sigma[row]);
      } else {
        log_lik_cp[row] = lognormal_lccdf(cp[row] | cp_mu[row], cp_sigma[row]);
      }
    }

    {
      row_vector[n_effect] body = each_sharpened(
          to_row_vector(fine)[effect_node[3, 1]],
          to_row_vector(coarse)[effect_node[1, 1]]);
      effect_mu = body ./ (5 + body);
      effect_sigma = rep_row_vector(0.1, n_effect);
    }
    for (row in 1:n_effect) {
      if (effect_side[row] == 0) {
        log_lik_effect[row] = normal_lpdf(effect[row] | effect_mu[row], effect_sigma[row]);
      } else if (effect_side[row] < 0) {
        log_lik_effect[row] = normal_lcdf(effect[row] | effect_mu[row], effect_sigma[row]);
      } else {
        log_lik_effect[row] = normal_lccdf(effect[row] | effect_mu[row], effect_sigma[row]);
      }
    }
  }
}
model {
  k ~ lognormal(-1, 0.5);
  k_sd ~ normal(0, 0.3);
  m ~ lognormal(0, 0.3);
  effects[1] ~ normal(0, k_sd);
  target += log_stretch;  // the Jacobians: of the ridge, and of each bound
  target += position[1];
  target += log_inv_logit(position[2]);
  target += position[3];
  target += sum(log_lik_cp);
  target += sum(log_lik_effect);
}
