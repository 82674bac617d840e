"""Losses of balance in a day of walking, ranked for review."""
