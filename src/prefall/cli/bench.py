"""Time one call of a detector against its deadline, and check its outputs on that target."""

import argparse
from pathlib import Path

from prefall.cli.output import Output
from prefall.files import plain
from prefall.locations import REFERENCE_DETECTOR

_VERDICTS = {True: "met", False: "MISSED", None: "unknown until it is timed on ARM"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        type=Path,
        metavar="MODEL",
        help="an ONNX detector (default: the reference detector)",
    )
    parser.add_argument(
        "--target",
        default="native",
        help="native (this machine, the default), arm64 (an emulated Cortex-A53), "
        "or a board as ssh://[USER@]HOST[:PORT][/PATH/TO/PYTHON]",
    )
    parser.add_argument(
        "--compute-budget-ms",
        type=float,
        metavar="MS",
        help="the deadline for a call (default: the one in the file)",
    )
    parser.add_argument(
        "--setup",
        action="store_true",
        help="download and build the ARM emulator (Debian; asks for sudo if packages are missing)",
    )


def run(args: argparse.Namespace) -> Output:
    from prefall.devices.bench import bench
    from prefall.devices.emulator import set_up_emulator

    if args.setup:
        folder = set_up_emulator()
        if args.model is None:
            return Output({"emulator": folder}, ["Next: prefall bench MODEL --target arm64"])
    timing = bench(args.model or REFERENCE_DETECTOR, args.target, args.compute_budget_ms)
    label = " (estimate)" if timing.estimated else ""
    lines = [
        f"Target:    {timing.target} ({timing.machine}), {timing.calls:,} calls",
        f"A call:    p50 {timing.p50_ms:.3f} ms, p99 {timing.p99_ms:.3f} ms, "
        f"max {timing.max_ms:.3f} ms{label}",
        *([f"Counted:   {timing.instructions:,} instructions a call"] if timing.estimated else []),
        f"Outputs:   within {timing.output_difference:.1g} of this machine's",
        f"Deadline:  {timing.compute_budget_ms:g} ms, {_VERDICTS[timing.meets_deadline]}{label}",
        timing.assumptions,
    ]
    return Output(plain(timing), lines)
