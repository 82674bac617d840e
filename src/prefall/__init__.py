"""Pre-impact fall detection and fall-risk assessment from body-worn inertial sensors.

The names in `__all__` are the public Python API; docs/python.md shows them. All else is internal.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

# onnxruntime's Linux wheels report usage unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

if TYPE_CHECKING:
    from prefall.assessments.balance.model import BalanceModel
    from prefall.assessments.balance.review import review
    from prefall.assessments.gait.measure import measure_gait
    from prefall.assessments.monitor.falls import FallRule, find_falls
    from prefall.assessments.reach.geometry import Body
    from prefall.assessments.reach.protocol import measure_reach
    from prefall.assessments.reach.score import Profile
    from prefall.assessments.scale.fit import fit_scale
    from prefall.assessments.scale.scale import read_scale, write_scale
    from prefall.assessments.tug.measure import measure_tug
    from prefall.cohorts.cohort import Cohort
    from prefall.cohorts.load import load_cohort
    from prefall.detector.stream import Detector
    from prefall.errors import PrefallError
    from prefall.locations import REFERENCE_DETECTOR
    from prefall.readers.options import ReadOptions
    from prefall.readers.read import read_recording
    from prefall.signals.recording import Event, Imu, Recording
    from prefall.tasks.scored import score

__version__ = "0.1.0"
__all__ = [
    "REFERENCE_DETECTOR",
    "BalanceModel",
    "Body",
    "Cohort",
    "Detector",
    "Event",
    "FallRule",
    "Imu",
    "PrefallError",
    "Profile",
    "ReadOptions",
    "Recording",
    "find_falls",
    "fit_scale",
    "load_cohort",
    "measure_gait",
    "measure_reach",
    "measure_tug",
    "read_recording",
    "read_scale",
    "review",
    "score",
    "write_scale",
]

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "assessments.monitor.falls": ("FallRule", "find_falls"),
    "assessments.gait.measure": ("measure_gait",),
    "assessments.reach.geometry": ("Body",),
    "assessments.reach.protocol": ("measure_reach",),
    "assessments.reach.score": ("Profile",),
    "assessments.balance.review": ("review",),
    "assessments.scale.fit": ("fit_scale",),
    "assessments.scale.scale": ("read_scale", "write_scale"),
    "assessments.tug.measure": ("measure_tug",),
    "cohorts.cohort": ("Cohort",),
    "cohorts.load": ("load_cohort",),
    "errors": ("PrefallError",),
    "locations": ("REFERENCE_DETECTOR",),
    "readers.options": ("ReadOptions",),
    "readers.read": ("read_recording",),
    "assessments.balance.model": ("BalanceModel",),
    "detector.stream": ("Detector",),
    "tasks.scored": ("score",),
    "signals.recording": ("Event", "Imu", "Recording"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"prefall.{home}"), name)
    raise AttributeError(f"module 'prefall' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
