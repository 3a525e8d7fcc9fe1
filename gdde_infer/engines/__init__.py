"""Engines that run a Stan program."""
