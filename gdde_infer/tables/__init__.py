"""From bytes to a table, and to columns of numbers and times. It knows no model."""
