"""One foot's strides by gaitmap's standard chain, for gait.py. It prints the CPU-seconds taken."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from gaitmap.event_detection import RamppEventDetection
from gaitmap.parameters import SpatialParameterCalculation, TemporalParameterCalculation
from gaitmap.stride_segmentation import BarthDtw
from gaitmap.trajectory_reconstruction import StrideLevelTrajectory
from gaitmap.utils.consts import SF_COLS
from gaitmap.utils.coordinate_conversion import convert_left_foot_to_fbf, convert_right_foot_to_fbf
from gaitmap.utils.rotations import get_gravity_rotation, rotate_dataset

warnings.simplefilter("ignore")
samples, rate, site, out = sys.argv[1:]
data = pd.DataFrame(np.load(samples), columns=SF_COLS)
hz = {"sampling_rate_hz": float(rate)}
# These walks hardly stand still, so gravity is taken where the foot turns least.
turning = np.linalg.norm(data.iloc[:, 3:], axis=1)
gravity = data.iloc[:, :3][turning < np.percentile(turning, 15)].median().to_numpy()
data = rotate_dataset(data, get_gravity_rotation(gravity))
body = (convert_left_foot_to_fbf if site == "left_foot" else convert_right_foot_to_fbf)(data)


def strides():
    found = BarthDtw().segment(body, **hz).stride_list_
    events = RamppEventDetection().detect(body, found, **hz).min_vel_event_list_
    path = StrideLevelTrajectory().estimate(data, events, **hz)
    space = SpatialParameterCalculation().calculate(events, path.position_, path.orientation_, **hz)
    length_m = space.parameters_.stride_length
    time_s = TemporalParameterCalculation().calculate(events, **hz).parameters_.stride_time
    end_s = events.ic / float(rate)
    return pd.DataFrame(
        {"end_s": end_s, "stride_length_m": length_m, "speed_mps": length_m / time_s}
    )


try:
    strides()  # so that compiling is not timed
    started = time.process_time()
    table = strides()
except (ValueError, KeyError, IndexError):  # it found no stride
    started = time.process_time()
    table = pd.DataFrame(columns=["end_s", "stride_length_m", "speed_mps"])
print(time.process_time() - started)
table.to_csv(out, index=False)
