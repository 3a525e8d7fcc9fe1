"""What follows from the draws: estimates, R(t), replicates and the forecast."""
