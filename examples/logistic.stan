// The delayed logistic equation x' = r x (1 - z / K), where z is x after a gamma delay.
functions {
  #include "gamma.stan"
  #include "cells.stan"
  #include "generation.stan"
  #include "shortcuts.stan"

  /** x at the end of each cell, from a constant history. The error goes as step^2. */
  vector logistic_path(matrix delay, real r, real K, real history, real step) {
    int n = rows(delay) - 1;
    vector[n] weights = reverse(lag_probability(delay)) / K;
    vector[n] from_history = history / K * cell_survival(delay);
    vector[2 * n] means = rep_vector(0, 2 * n);  // x averaged over cells, after n empty ones
    vector[n] path;
    real x = history;
    for (m in 1:n) {
      real room = 1 - from_history[m] - dot_product(weights, segment(means, m + 1, n));
      // The cell crowds itself too: predict its end, then correct.
      real guess = x * exp(r * step * (room - weights[n] * x));
      real next = x * exp(r * step * (room - weights[n] * (x + guess) / 2));
      means[n + m] = (x + next) / 2;
      path[m] = next;
      x = next;
    }
    return path;
  }
}
data {
  real<lower=0> history;
  real<lower=0> step;
  int<lower=1> n;
  vector<lower=0>[n] y;  // measured at step, 2 step, ...
}
parameters {
  real<lower=0> r;
  real<lower=0> K;
  real<lower=0> tau;
  real<lower=0.5, upper=20> j;
  real<lower=0> sigma;
}
transformed parameters {
  vector[n] curve;
  {
    matrix[2 * n + 1, 2] halves = gamma_delay(tau, j, step / 2, 2 * n);
    matrix[n + 1, 2] wholes = merge_cells(halves);
    vector[2 * n] path = logistic_path(halves, r, K, history, step / 2);
    vector[n] fine = pair_ends(path);
    vector[n] coarse = logistic_path(wholes, r, K, history, step);
    curve = extrapolate(fine, coarse);
  }
}
model {
  r ~ lognormal(0, 0.5);
  K ~ lognormal(0.5, 0.5);
  tau ~ lognormal(0.5, 0.5);
  j ~ lognormal(1.2, 0.8);
  sigma ~ normal(0, 0.2);
  y ~ lognormal(log(curve), sigma);
}
