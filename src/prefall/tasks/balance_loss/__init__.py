"""A stumble within hours of walking."""
