"""The Stan program, with its data, coordinates and starts."""
