// One step of X' = gain + rate * X, and the Richardson step between two meshes.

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
 * A step of Newton's method towards X = start + gains + inverse(2 - slopes) (first_gains - gains).
 * That is the trapezium rule where the slopes are small, and it damps fast exchanges as they do.
 * `gaps` is start - X. The slopes and the gains have been multiplied by the step's length.
 */
vector implicit_moves(matrix slopes, vector gaps, vector first_gains, vector gains) {
  return (2 * identity_matrix(rows(gaps)) - 2 * slopes + slopes * slopes)
         \ (2 * gaps + first_gains + gains - slopes * (gaps + gains));
}

/** The share of a step in which a quantity that runs evenly between these is not negative. */
real on_share(real first, real last) {
  return 1 + (fmin(first, 0) + fmin(last, 0)) / (abs(first) + abs(last) + 1e-100);
}

/**
 * Removes the error in step^2. It works on logarithms, in a form that takes either sign.
 * The floor gives a state of zero a logarithm.
 */
real sharpened(real fine, real coarse) {
  real gap = (square(fine) - square(coarse)) / (square(fine) + square(coarse) + 1e-150);
  return fine * exp(gap / 3 + gap * square(gap) / 9) + 1e-100;
}

/** A delay's n weights from `first` on, times the n inputs before `now`. */
real weighed(vector weights, int first, vector inputs, int now, int n) {
  return dot_product(segment(weights, first, n), segment(inputs, now - n, n));
}
