"""From tables to checked counts and pairs, in days from time zero."""
