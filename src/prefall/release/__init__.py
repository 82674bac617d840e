"""`prefall evaluate` and `prefall ship`."""
