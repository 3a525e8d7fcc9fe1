// The virus model as a modeller would type it in: the eclipse phase is three stages.
functions {
  vector change(real t, vector y, real b, real d, real p, real c, real a) {
    real infection = b * y[1] * y[6];
    return [-infection, infection - a * y[2], a * (y[2] - y[3]), a * (y[3] - y[4]),
            a * y[4] - d * y[5], p * y[5] - c * y[6]]';
  }
}
data {
  int n;
  array[n] real time;
  vector[n] value;
  array[n] int side;
}
parameters {
  real<lower=0> b;
  real<lower=0> d;
  real<lower=0> p;
  real<lower=0> c;
  real<lower=0> V0;
  real<lower=0> tau;
  real<lower=0> sigma;
}
model {
  array[n] vector[6] y = SOLVER(change, [1, 0, 0, 0, 0, V0]', 0, time, b, d, p, c, 3 / tau);
  b ~ lognormal(-11, 0.5);
  d ~ lognormal(1, 0.5);
  p ~ lognormal(16.6, 0.5);
  c ~ lognormal(2.3, 0.15);
  V0 ~ lognormal(0, 1);
  tau ~ lognormal(-0.7, 0.3);
  sigma ~ lognormal(-1, 0.5);
  for (m in 1:n) {
    if (side[m] == 0) {
      target += lognormal_lpdf(value[m] | log(y[m, 6]), sigma);
    } else {
      target += lognormal_lcdf(value[m] | log(y[m, 6]), sigma);
    }
  }
}
