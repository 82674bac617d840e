"""The loss-of-balance study (Hauth et al. 2021)."""
