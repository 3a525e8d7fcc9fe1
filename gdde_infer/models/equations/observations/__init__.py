"""From tables to observations, doses and covariates."""
