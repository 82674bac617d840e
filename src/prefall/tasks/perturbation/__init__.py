"""A slip or a trip, as soon as possible after its onset."""
