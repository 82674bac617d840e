"""The sensor-placement study (Martelli et al. 2014)."""

from prefall.studies.placement.study import TABLES, run

__all__ = ["TABLES", "run"]
