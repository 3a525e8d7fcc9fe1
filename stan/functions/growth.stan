// The Euler-Lotka relation between growth and reproduction.

/** Log of the R0 at which an epidemic grows at rate r > 0, for a gamma infectious period. */
real log_reproduction(real r, real tau, real j) {
  return log(r * tau) - log1m_exp(-j * log1p(r * tau / j));
}
