// The Euler-Lotka relation between growth and reproduction.

/** Log of the R0 at which an epidemic grows at rate r > 0, for a gamma infectious period. */
real log_reproduction(real r, real tau, real j) {
  return log(r * tau) - log1m_exp(-j * log1p(r * tau / j));
}

/** The slope of log_reproduction in r: the mean generation interval, seen from the infected. */
real backward_interval(real r, real tau, real j) {
  real x = r * tau / j;
  return 1 / r - tau / ((1 + x) * expm1(j * log1p(x)));
}
