// The delayed logistic equation as an ODE, with a chain of stages in place of the gamma delay.
functions {
  #include "stages.stan"

  vector logistic(real t, vector y, real r, real K, vector rates, vector entry) {
    int room = rows(rates);
    vector[room] stages = y[2:room + 1];
    real delayed = rates[room] * stages[room];
    return append_row(r * y[1] * (1 - delayed / K), stage_flows(stages, y[1], rates, entry));
  }
}
data {
  real<lower=0> history;
  real<lower=0> step;
  int<lower=1> n;
  vector<lower=0>[n] y;  // measured at step, 2 step, ...
}
transformed data {
  int room = 8;  // the most stages, and so the largest shape
  array[n] real times = linspaced_array(n, step, n * step);
}
parameters {
  real<lower=0> r;
  real<lower=0> K;
  real<lower=0> tau;
  real<lower=1, upper=room> j;
  real<lower=0> sigma;
}
transformed parameters {
  vector[n] curve;
  {
    vector[room] rates = smoothed_rates(tau, j, room);
    vector[room] entry = stage_entry(j, room);
    // After a constant history, the flow through every stage in use equals that history.
    vector[room + 1] start = history * append_row(1, cumulative_sum(entry) ./ rates);
    array[n] vector[room + 1] path = ode_rk45(logistic, start, 0, times, r, K, rates, entry);
    for (m in 1:n) {
      curve[m] = path[m, 1];
    }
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
