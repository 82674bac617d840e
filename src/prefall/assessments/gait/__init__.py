"""Strides from foot sensors."""
