"""Serial intervals as an outbreak realises them, and dates of exposure."""
