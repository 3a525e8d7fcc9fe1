"""An epidemic in which transmission and the length of each period are subject to chance."""
