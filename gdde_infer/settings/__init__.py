"""The analysis file's syntax, its overrides, and priors."""
