"""The keys of an outbreak's analysis file, and its parameters."""
