"""One program for every test here, so that CmdStan builds once."""

import numpy as np
import pytest

from gdde_infer.engines.choice import load_model
from gdde_infer.engines.interface import Program

CODE = """functions {
  real pick(vector v, int i) {  // a comment with { and ;
    real first = v[1];
    real chosen = v[i];
    return first + chosen;
  }
}
data {
  int<lower=0> N;
  vector[N] y;
  int fault;
  array[0, 2] real nothing;
} transformed data { real lot = normal_rng(0, 1); }
parameters {
  real mu;
  real<lower=0> s;
  vector[0] none;
}
transformed parameters {
  matrix[2, 3] grid = [[1, 2, 3], [4, 5, 6]] * mu;
}
model {
  mu ~ normal(0, 1);
  s ~ lognormal(0, 0.5);
  if (fault == 1 || mu > 50) reject("no good; mu = ", mu);
  if (fault == 2) target += pick([mu, s]', 3);
  y ~ normal(mu, fault == 3 ? -s : 1);
}
generated quantities {
  array[2] vector[2] nested = {[1, 2]', [3, s]'};
  real noise = normal_rng(0, 1);
  real drawn_once = lot;
  real fragile = normal_rng(0, fault == 4 ? mu : 1);
}
"""


@pytest.fixture(scope="session")
def program():
    return Program(CODE, tuple(f"toy.stan:{100 + n}" for n in range(1, CODE.count("\n") + 1)))


@pytest.fixture(scope="session")
def data():
    return {"N": np.int64(3), "y": np.array([1.0, 2, 3]), "fault": 0, "nothing": np.zeros((0, 2))}


@pytest.fixture(scope="module")
def model(engine, program, data):
    return load_model(engine, program, data)
