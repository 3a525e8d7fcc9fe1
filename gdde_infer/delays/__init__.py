"""Gamma delays, their stage approximations, and generation intervals."""
