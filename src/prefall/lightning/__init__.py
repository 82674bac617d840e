"""prefall's data and models for a Lightning Trainer of your own; docs/lightning.md shows how.

The names in `__all__` are public. The modules beside this one are internal.
"""

from prefall.lightning.datamodule import CohortDataModule
from prefall.lightning.mining import HardNegatives
from prefall.lightning.module import DetectorModule

__all__ = ["CohortDataModule", "DetectorModule", "HardNegatives"]
