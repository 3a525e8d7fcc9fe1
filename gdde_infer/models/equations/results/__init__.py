"""What a fit gives besides its draws, and the checks of it."""
