"""Outbreaks simulated person by person. They test the equations, so share no code with them."""
