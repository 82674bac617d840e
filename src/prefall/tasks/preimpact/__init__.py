"""A fall, before its impact."""
