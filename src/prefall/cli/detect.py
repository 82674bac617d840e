"""Stream a recording through a detector, and list its alarms."""

import argparse
from dataclasses import replace
from pathlib import Path

from prefall.cli.output import Output
from prefall.cli.reading import add_reading_arguments, read_options
from prefall.locations import REFERENCE_DETECTOR

_SHOWN = 20  # stretches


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
    from prefall.detector.status import in_words
    from prefall.detector.stream import Detector
    from prefall.readers.read import Reading

    detector = Detector(args.model)
    options = replace(read_options(args), default_site=detector.info.sites[0])
    found = detect(detector, Reading(args.files, options))
    lines = [f"{len(found.alarms)} alarm(s) in {found.duration_s:.1f} s"]
    lines += [f"  {alarm.time_s:10.2f} s  score {alarm.score:.3f}" for alarm in found.alarms]
    for word, stretches in (("blind", found.blind), ("degraded", found.degraded)):
        if stretches:
            total_s = sum(stretch.end_s - stretch.start_s for stretch in stretches)
            lines.append(f"The detector was {word} for {total_s:.1f} s:")
        for each in stretches[:_SHOWN]:
            lines.append(f"  {each.start_s:10.2f} to {each.end_s:.2f} s  {in_words(each.causes)}")
        if len(stretches) > _SHOWN:
            lines.append(f"  and {len(stretches) - _SHOWN} more (--json)")
    data = {
        "blind": found.blind,
        "degraded": found.degraded,
        "alarms": found.alarms,
        "duration_s": found.duration_s,
        "threshold": detector.info.threshold,
        "simulated": detector.info.simulated,
    }
    return Output(data, lines, found.warnings)
