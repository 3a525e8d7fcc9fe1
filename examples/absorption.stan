// One dose at time 0 passes through a gamma transit delay, and is then cleared at rate k.
functions {
  #include "gamma.stan"
  #include "cells.stan"
  #include "generation.stan"
  #include "shortcuts.stan"

  /** The share of the dose in the body at the end of each cell. The error goes as step^2. */
  vector in_body(matrix transit, real k, real step) {
    int n = rows(transit) - 1;
    // What arrives at a cell's left edge has decayed for one step by the cell's end.
    vector[n] arrived = transit[1:n, 1] * exp(-k * step) + transit[1:n, 2];
    vector[n] remaining = exp(-k * step * linspaced_vector(n, 0, n - 1));
    return convolve(arrived, remaining, n);
  }
}
data {
  real<lower=0> dose;  // mg
  real<lower=0> step;  // hours
  int<lower=1> n;
  vector<lower=0>[n] y;  // mg/L, measured at step, 2 step, ...
}
parameters {
  real<lower=0> k;
  real<lower=0> volume;
  real<lower=0> tau;
  real<lower=0.5, upper=20> j;
  real<lower=0> sigma;
}
transformed parameters {
  vector[n] curve;
  {
    matrix[2 * n + 1, 2] halves = gamma_delay(tau, j, step / 2, 2 * n);
    matrix[n + 1, 2] wholes = merge_cells(halves);
    vector[2 * n] path = in_body(halves, k, step / 2);
    vector[n] fine = pair_ends(path);
    vector[n] coarse = in_body(wholes, k, step);
    curve = dose / volume * extrapolate(fine, coarse);
  }
}
model {
  k ~ lognormal(-1.5, 0.5);
  volume ~ lognormal(3, 1);
  tau ~ lognormal(0.5, 0.5);
  j ~ lognormal(1.2, 0.8);
  sigma ~ normal(0, 0.2);
  y ~ lognormal(log(curve), sigma);
}
