"""Whether the grid is fine enough, and whether the model and priors suit the data."""
