"""The epidemic model in Python: trajectories, likelihood and simulation."""
