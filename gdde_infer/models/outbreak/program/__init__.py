"""From an analysis and the templates to a Stan program and its data."""
