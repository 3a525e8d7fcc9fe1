"""Figures and HTML pages, made from saved runs alone."""
