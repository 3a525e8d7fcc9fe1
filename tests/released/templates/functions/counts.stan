// Pointwise log likelihoods of counts. Counts are reals here, so they may exceed 2^31.

/** Poisson log probability of each count. */
vector poisson_log_lik(data vector count, vector expected) {
  return count .* log(expected) - expected - lgamma(count + 1);
}

/** Negative binomial log probability of each count, with phi as in neg_binomial_2. */
vector negative_binomial_log_lik(data vector count, vector expected, real phi) {
  vector[rows(count)] ratio = expected / phi;
  vector[rows(count)] raised = count + phi;
  return lgamma(raised) - lgamma(phi) - lgamma(count + 1)
         + count .* log(ratio) - raised .* log1p(ratio);
}
