"""The sensor-placement study (Martelli et al. 2014)."""
