"""Sensors that stream over a network or a pipe."""
