"""Solvers for gamma-delay equations."""
