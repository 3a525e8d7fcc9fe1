"""Rough fits to the counts, made before Stan runs."""
