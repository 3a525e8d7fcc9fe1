"""Modes, the metric, retries, diagnostics, reweighting and findings, for any Stan program."""
