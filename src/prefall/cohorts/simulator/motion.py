"""A motion: named coordinates of the body, each a sum of smooth shapes in time.

A motion has no sampling rate, and a coordinate costs nothing until it is sampled. So the same
seed gives the same movement at any rate and for any choice of sites.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

# A shape runs from 0 at phase 0, and its value at phase 1 is kept from then on.
Shape = Callable[[np.ndarray], np.ndarray]


def shift(phase: np.ndarray) -> np.ndarray:
    """From 0 to 1. Its speed is a Hann window, so shifts that overlap by half make a steady one."""
    return phase - np.sin(2 * np.pi * phase) / (2 * np.pi)


def bump(phase: np.ndarray) -> np.ndarray:
    """From 0 to 1 and back."""
    return (4 * phase * (1 - phase)) ** 3


def ring(phase: np.ndarray) -> np.ndarray:
    """Two swings that die away."""
    return bump(np.sqrt(phase)) * np.sin(4 * np.pi * phase)


def plunge(brake_share: float, power: float) -> Shape:
    """From 0 to 1, with a speed that grows as time to `power` and is lost in the last share."""
    free = 1 - brake_share

    def shape(phase: np.ndarray) -> np.ndarray:
        falling = np.minimum(phase / free, 1) ** (power + 1) * free / (power + 1)
        braking = np.maximum(phase - free, 0) / brake_share
        braked = brake_share * (braking + np.sin(np.pi * braking) / np.pi) / 2
        return (falling + braked) / (free / (power + 1) + brake_share / 2)

    return shape


@dataclass
class Motion:
    """Coordinates are offsets from quiet standing, in metres and radians; `body` names them."""

    now_s: float = 0.0  # where the next activity starts
    heading_rad: float = 0.0
    terms: dict[str, list[tuple[Shape, ArrayLike, ArrayLike, ArrayLike]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def add(
        self, name: str, shape: Shape, start_s: ArrayLike, length_s: ArrayLike, size: ArrayLike
    ) -> None:
        """Add one shape to a coordinate, or many if the arguments are arrays."""
        self.terms[name].append((shape, start_s, length_s, size))

    def travel(
        self,
        part: str,
        shape: Shape,
        start_s: ArrayLike,
        length_s: ArrayLike,
        distance_m: ArrayLike,
        bearing_rad: ArrayLike = 0.0,
    ) -> None:
        """Move a part over the ground, at a bearing to the left of the present heading."""
        course = self.heading_rad + np.asarray(bearing_rad)
        self.add(f"{part}.x", shape, start_s, length_s, np.cos(course) * distance_m)
        self.add(f"{part}.y", shape, start_s, length_s, np.sin(course) * distance_m)

    def tilt(
        self,
        part: str,
        shape: Shape,
        start_s: float,
        length_s: float,
        angle_rad: float,
        bearing_rad: float = 0.0,
    ) -> None:
        """Tip a part's top towards a bearing."""
        self.add(f"{part}.pitch", shape, start_s, length_s, angle_rad * np.cos(bearing_rad))
        self.add(f"{part}.roll", shape, start_s, length_s, -angle_rad * np.sin(bearing_rad))

    def sample(self, name: str, time_s: np.ndarray) -> np.ndarray:
        """A coordinate at ascending times."""
        count = len(time_s)
        moving = np.zeros(count)
        kept = np.zeros(count + 1)
        for shape, *arguments in self.terms.get(name, ()):
            start_s, length_s, size = np.broadcast_arrays(*map(np.atleast_1d, arguments))
            first, last = np.searchsorted(time_s, (start_s, start_s + length_s))
            term = np.repeat(np.arange(len(first)), last - first)
            index = np.arange(len(term)) + (last - np.cumsum(last - first))[term]
            phase = (time_s[index] - start_s[term]) / length_s[term]
            np.add.at(moving, index, size[term] * shape(phase))
            np.add.at(kept, last, size * shape(np.ones(1)))
        return moving + np.cumsum(kept[:-1])
