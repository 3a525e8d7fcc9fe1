"""The analysis file, and users' tables turned into checked observations."""
