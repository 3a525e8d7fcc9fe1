"""Engines that run any Stan program, and the templates and function library that make one."""
