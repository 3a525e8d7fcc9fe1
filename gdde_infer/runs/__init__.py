"""A saved run, and folders that appear whole."""
