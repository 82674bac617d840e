"""The instrumented Timed Up and Go."""
