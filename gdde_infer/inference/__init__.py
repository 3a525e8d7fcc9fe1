"""Fitting, its checks, and saved runs."""
