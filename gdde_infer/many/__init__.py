"""Comparisons, calibrations and batches, and the executor that runs their fits."""
