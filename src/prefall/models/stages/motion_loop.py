"""`Motion` as a plain loop. This is its specification, and both fast forms are tested against it.

It is strapdown integration (Savage 1998, J. Guid. Control Dyn. 21:19) in the sensor's frame, with
a complementary filter for gravity and a leak in every integral.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from prefall.models.stages.motion import FAST_S, LENGTHS, SLOW_S, TURNED_S
from prefall.signals.recording import GRAVITY_MPS2


def motion_by_loop(hop_means: np.ndarray, step_s: float) -> Iterator[np.ndarray]:
    """One site's `LENGTHS` for each hop, from each hop's mean of its six axes."""
    slow, fast, middle = (math.exp(-step_s / memory_s) for memory_s in (SLOW_S, FAST_S, TURNED_S))
    gravity = up = velocity = jolt = shift = turned = tipped = np.zeros(3)
    for acc, gyr in hop_means.reshape(-1, 2, 3):
        # Takes a vector that stands still in the room into the sensor's new frame.
        turn = Rotation.from_quat([*(gyr * step_s / 2), 1]).inv().as_matrix()
        tipped = slow * (tipped + turn @ up - up)
        turned = middle * turn @ turned + step_s * np.cross(gyr, [0, 0, 1])
        shift = slow * turn @ shift + step_s * turn @ velocity
        gravity = slow * turn @ gravity + (1 - slow) * acc
        up = gravity / np.linalg.norm(gravity)
        velocity = slow * turn @ velocity + step_s * (acc - GRAVITY_MPS2 * up)
        jolt = fast * turn @ jolt + step_s * (acc - GRAVITY_MPS2 * up)
        vectors = np.array(
            [acc, gyr, gravity, up, velocity, jolt, shift, turned, tipped, *np.eye(3)]
        )
        yield np.array([np.linalg.norm(weights @ vectors) for weights in LENGTHS.values()])
