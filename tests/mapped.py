"""Whether samples lie in the cache's file. A spawned process can import this module."""

import psutil


def is_mapped(signal):
    """Whether the operating system has its first value in a file."""
    regions = psutil.Process().memory_maps(grouped=False)
    spans = [
        [int(end, 16) for end in r.addr.split("-")] for r in regions if r.path.endswith(".f32")
    ]
    return any(start <= signal.ctypes.data < stop for start, stop in spans)


def report(data, answers):
    signals = [r.site("waist").acc_mps2 for r in data.cohort.recordings]
    answers.put((all(map(is_mapped, signals)), float(signals[-1].sum())))
