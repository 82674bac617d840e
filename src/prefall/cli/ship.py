"""Pick a sweep's winner on validation, export it, check parity, time it on ARM, and test it."""

import argparse
from pathlib import Path

from prefall.cli.arguments import not_negative, positive
from prefall.cli.output import SIMULATED, Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's or a trial's folder")
    parser.add_argument("--out", type=Path, metavar="DIR", help="(default: DIR/ship)")
    parser.add_argument(
        "--false-alarms-per-hour",
        type=not_negative,
        metavar="N",
        help="the budget that the threshold is chosen for (default: the run's)",
    )
    parser.add_argument(
        "--compute-budget-ms",
        type=positive,
        metavar="MS",
        help="the deadline for a call on ARM (default: one hop)",
    )
    parser.add_argument(
        "--against", type=Path, metavar="OLD.onnx", help="list what was won and lost against it"
    )
    parser.add_argument(
        "--like",
        type=Path,
        metavar="TRIAL",
        help="in a sweep over data or yardsticks, choose among the trials measured as this one was",
    )


def run(args: argparse.Namespace) -> Output:
    from prefall.release.candidate import ShipOptions
    from prefall.release.contest import read_contest
    from prefall.release.ship import DETECTOR, REPORT, ship

    options = ShipOptions(args.false_alarms_per_hour, args.compute_budget_ms, args.against)
    shipment = ship(read_contest(args.folder, args.like), options, args.out)
    trial = shipment.run
    data = {
        "detector": shipment.out / DETECTOR,
        "report": shipment.out / REPORT,
        "trial": trial.name,
        "task": trial.config.task.name,
        "simulated": trial.simulated,
        "times_tested": shipment.times_tested,
        "parity": shipment.parity,
        **shipment.findings.json,
    }
    lines = [
        f"Shipped {trial.name}{SIMULATED * trial.simulated}.",
        f"{shipment.whose_metrics()}:",
        *shipment.findings.lines,
        f"Detector: {data['detector']}",
        f"Report:   {data['report']}",
    ]
    return Output(data, lines, shipment.warnings)
