"""A pipeline's input stages: causal transforms with nothing to learn."""
