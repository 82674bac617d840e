"""The clinical assessments, each with its method, its result and its report."""
