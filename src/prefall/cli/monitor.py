"""Watch chest and thigh sensors for a fall that has happened, and call for help."""

import argparse

from prefall.cli.live import add_live_arguments, fall_output, run_live
from prefall.cli.output import SIMULATED, Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_live_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    from prefall.assessments.monitor.watch import WatchPlan

    live = run_live(args, WatchPlan())
    data, lines, exit_code = fall_output(live)
    count = (
        f"{len(data['falls'])} fall(s) in {data['duration_s']:.0f} s{SIMULATED * data['simulated']}"
    )
    return Output(data, [count, *lines], live.warnings, exit_code)
