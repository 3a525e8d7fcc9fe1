"""The page and the figures of a declared model."""
