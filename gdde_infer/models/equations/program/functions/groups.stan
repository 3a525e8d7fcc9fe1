// All groups at once: the functions of stepping.stan on rows, and the groups' own parameters.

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

/** As advanced. */
row_vector each_advanced(row_vector start, row_vector length, row_vector first_gain, row_vector gain,
                         row_vector first_rate, row_vector rate) {
  row_vector[cols(rate)] late = each_late_share(rate, length);
  return start .* exp(length / 2 .* (first_rate + rate))
         + each_whole_gain(rate, length) .* ((1 - late) .* first_gain + late .* gain);
}

/** As on_share. */
row_vector each_on_share(row_vector first, row_vector last) {
  return 1 + (fmin(first, 0) + fmin(last, 0)) ./ (abs(first) + abs(last) + 1e-100);
}

/** As step, which takes no row. */
row_vector each_step(row_vector x) {
  row_vector[cols(x)] on;
  for (k in 1:cols(x)) {
    on[k] = step(x[k]);
  }
  return on;
}

/** As sharpened. */
row_vector each_sharpened(row_vector fine, row_vector coarse) {
  row_vector[cols(fine)] gap = (square(fine) - square(coarse)) ./ (square(fine) + square(coarse) + 1e-150);
  return fine .* exp(gap / 3 + gap .* square(gap) / 9) + 1e-100;
}

/** As weighed, with a column of inputs for each group. */
row_vector each_weighed(vector weights, int first, matrix inputs, int now, int n) {
  return segment(weights, first, n)' * inputs[now - n:now - 1];
}

/** And with a column of weights too. */
row_vector own_weighed(matrix weights, int first, matrix inputs, int now, int n) {
  return columns_dot_product(weights[first:first + n - 1], inputs[now - n:now - 1]);
}

/**
 * As implicit_moves, by Gaussian elimination. Row (a - 1) n + b of `slopes` is the slope of state
 * a's change in state b. Nothing has been multiplied by the step's length yet.
 */
matrix each_implicit_moves(row_vector length, matrix slopes, matrix gaps, matrix first_gains, matrix gains) {
  int n = rows(gaps);
  int groups = cols(gaps);
  matrix[n, groups] lengths = rep_matrix(length, n);
  matrix[n * n, groups] scaled = slopes .* rep_matrix(length, n * n);
  matrix[n, groups] ahead = gaps + lengths .* gains;
  matrix[n * n, groups] left = -2 * scaled;
  matrix[n, groups] moves = gaps + ahead + lengths .* first_gains;
  for (a in 1:n) {
    int first = (a - 1) * n;
    left[first + a] += 2;
    for (b in 1:n) {
      left[first + 1:first + n] += rep_matrix(scaled[first + b], n) .* scaled[(b - 1) * n + 1:b * n];
      moves[a] -= scaled[first + b] .* ahead[b];
    }
  }
  for (a in 1:n) {
    for (b in 1:n) {
      if (b != a) {
        row_vector[groups] times = left[(b - 1) * n + a] ./ left[(a - 1) * n + a];
        left[(b - 1) * n + 1:b * n] -= rep_matrix(times, n) .* left[(a - 1) * n + 1:a * n];
        moves[b] -= times .* moves[a];
      }
    }
  }
  for (a in 1:n) {
    moves[a] ./= left[(a - 1) * n + a];
  }
  return moves;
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
