"""A detector on a device: golden vectors, timing, the emulator and ssh."""
