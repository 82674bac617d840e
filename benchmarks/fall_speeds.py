"""The model-labelled speed and landing, against the simulator's kinematics and in each real cohort.

PREFALL_DATA=DIR python benchmarks/fall_speeds.py
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from prefall import load_cohort
from prefall.cohorts.impacts import with_impacts
from prefall.cohorts.simulator import activities
from prefall.cohorts.simulator.body import site_pose
from prefall.cohorts.simulator.motion import Motion
from prefall.cohorts.simulator.people import draw_subject, record
from prefall.cohorts.simulator.walking import walk
from prefall.locations import data_root
from prefall.signals.recording import GRAVITY_MPS2, Event, Imu, Recording
from prefall.tasks.preimpact.scorer import HARD_MPS

COHORTS = ("sfu", "sisfall", "fallalld", "umafall")
LEAD_INS = ("stand", "walk", "jog", "rise")
_PACES = {"walk": 1.0, "jog": 1.4}
_TRUTH_STEP_S = 0.001


@dataclass(frozen=True)
class Sensor:
    """Its faults come on top of the simulator's noise and crooked mount."""

    rate_hz: float = 100.0
    acc_bias_mps2: float = 0.0
    gyr_bias_dps: float = 0.0
    acc_range_g: float = np.inf
    gyr_range_dps: float = np.inf

    def read(self, imu, rng):
        acc_axis, gyr_axis = (axis / np.linalg.norm(axis) for axis in rng.normal(size=(2, 3)))
        acc_mps2 = imu.acc_mps2 + self.acc_bias_mps2 * acc_axis
        gyr_radps = imu.gyr_radps + np.radians(self.gyr_bias_dps) * gyr_axis
        acc_limit = self.acc_range_g * GRAVITY_MPS2
        gyr_limit = np.radians(self.gyr_range_dps)
        return Imu(acc_mps2.clip(-acc_limit, acc_limit), gyr_radps.clip(-gyr_limit, gyr_limit))


SENSORS = {
    "as simulated": Sensor(),
    "accelerometer biased by 1 m/s²": Sensor(acc_bias_mps2=1.0),
    "gyroscope biased by 5°/s": Sensor(gyr_bias_dps=5.0),
    "accelerometer clipping at 2 g": Sensor(acc_range_g=2.0),
    "gyroscope clipping at 125°/s": Sensor(gyr_range_dps=125.0),
    "20 Hz, clipping at 256°/s": Sensor(rate_hz=20.0, gyr_range_dps=256.0),
}


def simulated_fall(subject, direction, lead_in):
    rng = subject.stream(direction, lead_in)
    motion = Motion()
    activities.stand(motion, rng, 3.0)
    if lead_in in _PACES:
        walk(motion, subject, rng, 5.0, _PACES[lead_in])
        motion.now_s -= 1.2 * subject.stride_time_s  # out of the last step
    elif lead_in == "rise":
        activities.sit(motion, subject, rng)
    fall = activities.fall(motion, subject, rng, direction)
    activities.stand(motion, rng, 2.0)
    return motion, fall


def against_the_simulator(sensor, people=10, site="waist"):
    """A row a fall. Of the truth, only the onset is passed on."""
    rows = []
    for index, direction, lead_in in product(range(people), activities.FALL_DIRECTIONS, LEAD_INS):
        subject = draw_subject(0, index, difference=1.0)
        motion, truth = simulated_fall(subject, direction, lead_in)
        time_s = np.arange(truth.onset_s, motion.now_s, _TRUTH_STEP_S)
        height_m = site_pose(motion, site, subject.height_m, time_s).position_m[:, 2]
        true_mps = -np.diff(height_m).min() / _TRUTH_STEP_S

        take = f"{direction}_{lead_in}"
        imu = record(subject, motion, [site], sensor.rate_hz, take)[site]
        recording = Recording({site: sensor.read(imu, subject.stream(take))}, sensor.rate_hz)
        # The onset keeps a jogging step from being taken for a soft fall's impact.
        (fall,) = with_impacts(replace(recording, events=(Event("fall", truth.onset_s),))).falls
        rows.append((true_mps, fall.speed_mps, 1000 * (fall.landing_s - truth.impact_s)))
    falls = pd.DataFrame(rows, columns=["true_mps", "speed_mps", "landing_error_ms"])
    return falls.assign(error_mps=falls.speed_mps - falls.true_mps)


def agreement(falls):
    hard = falls.true_mps >= HARD_MPS
    landing_error_ms = falls.landing_error_ms[hard].abs()
    return {
        "falls": len(falls),
        "mean_error_mps": falls.error_mps.mean(),
        "p95_error_mps": falls.error_mps.abs().quantile(0.95),
        "same_class": (hard == (falls.speed_mps >= HARD_MPS)).mean(),
        "hard_landing_p95_ms": landing_error_ms.quantile(0.95),
    }


def in_cohort(name, root):
    falls = [fall for recording in load_cohort(name, root).recordings for fall in recording.falls]
    speeds_mps = np.array([fall.speed_mps for fall in falls], float)
    earlier_s = np.array([f.impact_s - f.landing_s for f in falls if f.landing_s is not None])
    return {
        "falls": len(falls),
        "without_speed": int(np.isnan(speeds_mps).sum()),
        "median_mps": np.nanmedian(speeds_mps),
        "hard": int((speeds_mps >= HARD_MPS).sum()),
        "landing_over_100_ms_earlier": (earlier_s > 0.1).mean(),
    }


def show(rows):
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string(), end="\n\n")


if __name__ == "__main__":
    show({name: agreement(against_the_simulator(sensor)) for name, sensor in SENSORS.items()})
    root = data_root()
    print("Model-labelled, with no reference to compare them with:")
    show({name: in_cohort(name, root) for name in COHORTS if (root / name).exists()})
