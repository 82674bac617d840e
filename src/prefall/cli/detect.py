"""Stream a recording through a detector, and list its alarms."""

import argparse
from dataclasses import replace
from pathlib import Path

from prefall.cli.output import Output
from prefall.cli.reading import add_reading_arguments, read_options
from prefall.locations import REFERENCE_DETECTOR


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a file, or a logger's export folder"
    )
    parser.add_argument(
        "--model",
        type=Path,
        default=REFERENCE_DETECTOR,
        help="an ONNX detector (default: the reference detector, for one sensor at the waist)",
    )
    add_reading_arguments(parser, default_site="the detector's")


def run(args: argparse.Namespace) -> Output:
    from prefall.detector.detect import detect
    from prefall.detector.stream import Detector
    from prefall.readers.read import Reading

    detector = Detector(args.model)
    options = replace(read_options(args), default_site=detector.info.sites[0])
    found = detect(detector, Reading(args.files, options))
    lines = [f"{len(found.alarms)} alarm(s) in {found.duration_s:.1f} s"]
    lines += [f"  {alarm.time_s:10.2f} s  score {alarm.score:.3f}" for alarm in found.alarms]
    data = {
        "alarms": found.alarms,
        "duration_s": found.duration_s,
        "threshold": detector.info.threshold,
        "simulated": detector.info.simulated,
    }
    return Output(data, lines, found.warnings)
