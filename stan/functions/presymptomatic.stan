// Infection before onset. Include cells.stan too.

/**
 * The density of the serial interval at n edges of cells, from edge `first` on, times the weighted
 * time spent infectious. The error is O(step^2).
 * The three cell tables are of the presymptomatic, infectious and incubation periods.
 */
vector serial_density(matrix before, matrix after, matrix incubation, real alpha, int first, int n) {
  int lead = rows(before) - 1;
  int k = rows(incubation) - 1;
  // The infector's infectiousness from `lead` cells before onset, with k empty cells ahead of it.
  vector[k + lead + rows(after) - 1] infectiousness
      = append_row(rep_vector(0, k), append_row(alpha * reverse(cell_survival(before)), cell_survival(after)));
  vector[k] flipped = reverse(cell_probability(incubation));
  int start = lead + first;
  vector[n] density;
  for (m in 1:n) {
    density[m] = dot_product(flipped, segment(infectiousness, start + m, k));
  }
  return density;
}

/** Log of the R0 at which an epidemic grows at rate r > 0. */
real presymptomatic_log_reproduction(real r, real tau, real j, real tau_O, real j_O,
                                     real latent_share, real alpha) {
  real discount = j_O * log1p(r * tau_O / j_O);  // over the whole incubation period
  real before = alpha * expm1((1 - latent_share) * discount);
  real after = -expm1(-j * log1p(r * tau / j));
  return log(r * (tau + alpha * (1 - latent_share) * tau_O)) + discount - log(before + after);
}
