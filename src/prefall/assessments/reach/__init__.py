"""The Functional Reach test of Williams et al. (2017)."""
