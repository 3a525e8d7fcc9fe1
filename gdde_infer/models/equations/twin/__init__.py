"""The model in Python: by `solve`, and on the grid that the Stan program uses."""
