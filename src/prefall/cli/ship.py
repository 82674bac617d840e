"""Pick a sweep's winner on validation, export it, check parity, time it on ARM, and test it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from prefall.cli.arguments import not_negative, positive
from prefall.cli.output import SIMULATED, Output
from prefall.errors import PrefallError

if TYPE_CHECKING:
    from prefall.release.contest import Contest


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
    from prefall.release.contest import read_contest
    from prefall.release.headline import as_lines, deadline, headline
    from prefall.release.ship import ship

    contest = read_contest(args.folder, args.like)
    if contest.task == "balance_loss":
        return _ship_balance(contest, args)
    shipment = ship(
        contest, args.out, args.false_alarms_per_hour, args.compute_budget_ms, args.against
    )
    info = shipment.validation.info
    data = {
        "detector": shipment.out / "detector.onnx",
        "report": shipment.out / "report.html",
        "trial": shipment.trial,
        "task": info.task,
        "simulated": info.simulated,
        "threshold": info.threshold,
        "validation": shipment.validation.summary,
        "test": shipment.test.summary if shipment.test else None,
        "times_tested": shipment.times_tested,
        "timing": shipment.timing,
        "parity": shipment.parity,
        "size_bytes": shipment.size_bytes,
        "changes": shipment.against,
    }
    label = SIMULATED * info.simulated
    lines = [
        f"Shipped {shipment.trial}{label}.",
        f"{shipment.whose_figures()}:",
        *as_lines([*headline(shipment.shown.summary), deadline(shipment.timing)]),
        *([] if shipment.against is None else [shipment.won_and_lost()]),
        f"Detector: {data['detector']}",
        f"Report:   {data['report']}",
    ]
    return Output(data, lines, shipment.warnings)


def _ship_balance(contest: "Contest", args: argparse.Namespace) -> Output:
    from prefall.release.ship_balance import ship_balance

    if (args.false_alarms_per_hour, args.compute_budget_ms, args.against) != (None, None, None):
        raise PrefallError(f"{args.folder}: a balance_loss model does not stream; give only --out")
    shipment = ship_balance(contest, args.out)
    data = {
        "detector": shipment.out / "detector.onnx",
        "report": shipment.out / "report.html",
        "trial": shipment.trial,
        "task": "balance_loss",
        "simulated": shipment.simulated,
        "people": shipment.people,
        "times_tested": shipment.times_tested,
        "parity": shipment.parity,
    }
    shown = shipment.people[["person", "auroc", "aupr", "incidence", "reduction", "sensitivity"]]
    lines = [
        f"Shipped {shipment.trial}{SIMULATED * shipment.simulated}.",
        f"{shipment.whose_figures}:",
        shown.to_string(index=False, float_format="{:.3f}".format),
        f"Model:  {data['detector']} (for 'prefall review --model')",
        f"Report: {data['report']}",
    ]
    return Output(data, lines, shipment.warnings)
