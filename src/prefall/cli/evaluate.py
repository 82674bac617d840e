"""Score an ONNX detector on a cohort: prefall evaluate detector.onnx data=sisfall."""

import argparse
from pathlib import Path

from prefall.cli.output import SIMULATED, Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="an ONNX detector")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="data=NAME, and its other settings"
    )
    parser.add_argument("--people", default="", metavar="A,B", help="score only these")
    parser.add_argument(
        "--include-fitted", action="store_true", help="also score people it was fitted on"
    )
    parser.add_argument(
        "--faults", action="store_true", help="also replay the people with sensor faults injected"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write a report and tables there")


def run(args: argparse.Namespace) -> Output:
    from prefall.release.evaluate import evaluate
    from prefall.release.fault_table import fault_lines
    from prefall.tasks.cards import armed_card, as_lines

    people = [name.strip() for name in args.people.split(",") if name.strip()]
    result = evaluate(
        args.model, args.overrides, people, args.include_fitted, args.out, args.faults
    )
    scored = result.scored
    data = {
        "cohort": result.cohort,
        "task": scored.info.task,
        "simulated": result.simulated,
        "summary": scored.summary,
        **{f"by_{by}": scored.by(by) for by in ("cohort", "person", "direction", "activity")},
        "left_out": result.left_out,
        "availability": scored.availability,
        "faults": result.faults,
    }
    label = SIMULATED * result.simulated
    lines = [
        f"{scored.summary.people} people of {result.cohort}{label}:",
        *as_lines([*scored.task.headline(scored.summary), armed_card(scored.availability)]),
        *(fault_lines(result.faults) if result.faults is not None else []),
        *([f"Report: {args.out / 'report.html'}"] if args.out else []),
    ]
    return Output(data, lines, result.warnings)
