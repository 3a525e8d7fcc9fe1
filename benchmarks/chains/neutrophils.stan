// The neutrophil model as a modeller would type it in: maturation is four stages, and the drug
// has its closed form. The doses are at times 0 and 21.
functions {
  vector change(real t, vector y, real drug, real W0, real k, real g, real slope, real a) {
    real growth = exp(-slope * drug * exp(-0.9 * t)) * (W0 / y[6])^g - 1;
    return [k * y[1] * growth, k * y[1] - a * y[2], a * (y[2] - y[3]), a * (y[3] - y[4]),
            a * (y[4] - y[5]), a * y[5] - k * y[6]]';
  }
}
data {
  int n;
  array[n] real time;
  vector[n] value;
}
transformed data {
  array[21] real cycle = time[1:21];
}
parameters {
  real<lower=0> W0;
  real<lower=0> k;
  real<lower=0> g;
  real<lower=0> slope;
  real<lower=0> mtt;
  real<lower=0> sigma;
}
model {
  real a = 4 / mtt;
  vector[6] steady = W0 * [1, k / a, k / a, k / a, k / a, 1]';
  array[21] vector[6] first = SOLVER(change, steady, 0, cycle, 100.0, W0, k, g, slope, a);
  array[21] vector[6] second = SOLVER(change, first[21], 0, cycle, 75.0, W0, k, g, slope, a);
  W0 ~ lognormal(1.6, 0.5);
  k ~ lognormal(-0.2, 0.3);
  g ~ lognormal(-1.7, 0.4);
  slope ~ lognormal(-3.5, 0.7);
  mtt ~ lognormal(1.5, 0.4);
  sigma ~ lognormal(-2, 0.5);
  for (m in 1:21) {
    value[m] ~ lognormal(log(first[m, 6]), sigma);
    value[21 + m] ~ lognormal(log(second[m, 6]), sigma);
  }
}
