"""The live fall monitor, and its calls for help."""
