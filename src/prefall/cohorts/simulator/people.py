"""Simulated people, and the imperfect sensors that they wear."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from prefall.cohorts.simulator.body import ideal_signals, site_pose
from prefall.cohorts.simulator.motion import Motion
from prefall.signals.recording import GRAVITY_MPS2, Imu

_MOUNT_SD_RAD = np.radians(6)
_ACC_BIAS_SD_MPS2 = 0.04
_ACC_NOISE_SD_MPS2 = 0.04
_ACC_RANGE_MPS2 = 16 * GRAVITY_MPS2
_GYR_BIAS_SD_RADPS = 0.004
_GYR_NOISE_SD_RADPS = 0.005
_GYR_RANGE_RADPS = np.radians(2000)


def stream(*key: object) -> np.random.Generator:
    """Random numbers that depend on `key` alone, so that one option does not reshuffle the rest."""
    return np.random.default_rng([zlib.crc32(str(part).encode()) for part in key])


@dataclass(frozen=True)
class Subject:
    seed: int
    name: str
    group: str
    unstable_walking: bool
    impairment: float  # 0 moves as a control does
    height_m: float
    stride_length_m: float
    stride_time_s: float
    vigour: float  # about 1; scales how briskly everything is done

    def stream(self, *key: object) -> np.random.Generator:
        return stream(self.seed, self.name, *key)


def draw_subject(seed: int, index: int, difference: float = 0.0) -> Subject:
    """Every second person is in the impaired group, and every second of those walks unstably."""
    rng = stream(seed, index)
    impaired = index % 2 == 1
    unstable = index % 4 == 3
    impairment = difference * impaired * (1.25 if unstable else 0.75)
    height_m = rng.uniform(1.55, 1.9)
    return Subject(
        seed=seed,
        name=f"P{index + 1:02d}",
        group="impaired" if impaired else "control",
        unstable_walking=unstable,
        impairment=impairment,
        height_m=height_m,
        stride_length_m=height_m * rng.uniform(0.62, 0.8) / (1 + 0.15 * impairment),
        stride_time_s=rng.uniform(1.0, 1.2) * (1 + 0.08 * impairment),
        vigour=rng.uniform(0.85, 1.15),
    )


def record(
    subject: Subject, motion: Motion, sites: Sequence[str], rate_hz: float, take: str
) -> dict[str, Imu]:
    """What the sensors read until `motion.now_s`. Mount and bias stay with the person and site."""
    time_s = np.arange(-1, round(motion.now_s * rate_hz) + 1) / rate_hz
    imus = {}
    for site in sites:
        acc, gyr = ideal_signals(site_pose(motion, site, subject.height_m, time_s), rate_hz)
        sensor = subject.stream(site)
        noise = subject.stream(site, take)
        mount = Rotation.from_rotvec(sensor.normal(0, _MOUNT_SD_RAD, 3)).as_matrix()
        acc = acc @ mount + sensor.normal(0, _ACC_BIAS_SD_MPS2, 3)
        gyr = gyr @ mount + sensor.normal(0, _GYR_BIAS_SD_RADPS, 3)
        imus[site] = Imu(
            _read(acc, _ACC_NOISE_SD_MPS2, _ACC_RANGE_MPS2, noise),
            _read(gyr, _GYR_NOISE_SD_RADPS, _GYR_RANGE_RADPS, noise),
        )
    return imus


def _read(
    signal: np.ndarray, noise_sd: float, limit: float, rng: np.random.Generator
) -> np.ndarray:
    noisy = signal + noise_sd * rng.standard_normal(signal.shape, dtype=np.float32)
    return noisy.clip(-limit, limit).astype(np.float32)
