"""The Functional Reach test, from a file or live, with a watch for falls meanwhile.

With --person and no source, it shows that person's history.
"""

import argparse
import hashlib
import urllib.parse
import uuid
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefall.cli.arguments import not_negative, positive, whole
from prefall.cli.live import add_live_arguments, fall_output, is_live, run_live
from prefall.cli.output import SIMULATED, Output
from prefall.errors import PrefallError
from prefall.files import plain
from prefall.outputs import Outputs

if TYPE_CHECKING:
    from prefall.assessments.reach.history import History
    from prefall.assessments.reach.score import Profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    who = parser.add_argument_group("the person (with --person, as in their last test by default)")
    who.add_argument(
        "--trunk", type=positive, metavar="LENGTH", help="hip joint to shoulder height"
    )
    who.add_argument("--shoulder", type=positive, metavar="LENGTH", help="shoulder tip to tip")
    who.add_argument("--thigh", type=positive, metavar="LENGTH", help="hip joint to knee")
    who.add_argument(
        "--unit", choices=("cm", "in"), default="cm", help="of all lengths (default: cm)"
    )
    who.add_argument("--arm", choices=("left", "right"), help="the better arm (default: right)")
    who.add_argument("--age", type=whole(1), metavar="YEARS")
    who.add_argument("--sex", choices=("female", "male"))
    who.add_argument("--stoop", type=not_negative, metavar="DEG", help="the trunk's lean at rest")
    method = parser.add_argument_group("the method")
    method.add_argument(
        "--setup",
        choices=("flexion", "twist", "thigh"),
        help="the last term used (default: all that can be)",
    )
    method.add_argument("--formula", choices=("geometric", "paper"), default="geometric")
    method.add_argument(
        "--no-quaternions", action="store_true", help="estimate them from raw signals"
    )
    kept = parser.add_argument_group("results")
    kept.add_argument("--out", type=Path, metavar="DIR", help="write report.html to this folder")
    kept.add_argument(
        "--history",
        type=Path,
        default=Path("reach-history"),
        metavar="DIR",
        help="the folder of logs (default: reach-history)",
    )
    kept.add_argument(
        "--at", type=datetime.fromisoformat, metavar="DATE", help="when FILE was recorded"
    )
    add_live_arguments(parser)


def run(args: argparse.Namespace) -> Output:
    from prefall.assessments.monitor.watch import WatchPlan
    from prefall.assessments.reach.history import History, append_result, read_history, trend
    from prefall.assessments.reach.score import length_text, verdict

    name = urllib.parse.quote(" ".join(args.person.casefold().split()), safe="")
    log = args.history / f"{name}.jsonl"
    history = read_history(log) if name else History()
    data: dict[str, Any] = {}
    lines = []
    warnings = []
    exit_code = 0
    test = None
    simulated = False
    outputs = Outputs("reach", args.out, ["report.html"], args.files) if args.out else None
    if args.files or args.listen is not None or not name:
        plan = WatchPlan(
            profile=_profile(args, history),
            setup=args.setup,
            formula=args.formula,
            must_see_falls=False,
        )
        live = run_live(args, plan, args.unit, not args.no_quaternions)
        assert live.watch and live.watch.test
        test = live.watch.test
        simulated = live.watch.simulated
        result = test.result()
        data, fall_lines, exit_code = fall_output(live)
        data = {**plain(result), **data}
        warnings = [*live.warnings, *result.warnings]
        each = ", ".join(length_text(reach.reach_cm, args.unit) for reach in result.reaches)
        score = f"Reach: {length_text(result.score_cm, args.unit)}{SIMULATED * simulated}"
        lines = [score, *verdict(result, args.unit), f"Each: {each or 'none'}", *fall_lines]
        exit_code = exit_code or int(not result.reaches)
        if name and result.reaches:
            try:
                append_result(log, result, args.person, *_occasion(args), simulated)
                history = read_history(log)
            except OSError as error:  # the result must still be shown
                warnings.append(
                    f"{log}: the result was not logged ({error.strerror}); check --history"
                )
                exit_code = 1
    elif not history.entries:
        raise PrefallError(
            f"{log}: holds no test of {args.person}; give a recording, or check --history"
        )
    if history.entries:
        data |= {
            "history": [{**plain(e), "at": e.at.isoformat()} for e in history.entries],
            "trend": trend(history),
        }
        lines.append(f"History: {len(history.entries)} test(s) in {log}")
    if (change := trend(history)) is not None:
        size = "more than" if change.beyond_error else "within"
        lines.append(
            f"Change since the first: {length_text(change.change_cm, args.unit)}, {size} the "
            "method's error"
        )
    warnings += history.warnings
    if outputs:
        from prefall.assessments.reach.report import write_reach_report

        with outputs.writing() as folder:
            write_reach_report(
                folder / "report.html", test, history, args.person, args.unit, simulated, warnings
            )
        lines.append(f"Report: {args.out / 'report.html'}")
    return Output(data, lines, warnings, exit_code)


def _profile(args: argparse.Namespace, history: "History") -> "Profile":
    from prefall.assessments.reach.geometry import Body
    from prefall.assessments.reach.score import CM_PER_UNIT, Profile

    lengths = {part: getattr(args, part) for part in ("trunk", "shoulder", "thigh")}
    given = {
        f"{part}_cm": length and length * CM_PER_UNIT[args.unit] for part, length in lengths.items()
    }
    given = {
        k: v
        for k, v in {**given, "arm": args.arm, "stoop_deg": args.stoop}.items()
        if v is not None
    }
    if history.entries:
        last = history.entries[-1].profile
        return Profile(
            replace(last.body, **given), args.age or last.age_years, args.sex or last.sex
        )
    if args.trunk is None:
        raise PrefallError(
            "the reach needs the trunk's length, hip joint to shoulder; pass --trunk 50"
        )
    return Profile(Body(**given), args.age, args.sex)


def _occasion(args: argparse.Namespace) -> tuple[datetime, str]:
    """When the test was taken, and a name that is the same whenever its files are read again."""
    if is_live(args):
        return args.at or datetime.now(), uuid.uuid4().hex
    files = [
        f
        for path in args.files
        for f in (sorted(path.iterdir()) if path.is_dir() else [path])
        if f.is_file()
    ]
    digest = hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files))
    return args.at or datetime.fromtimestamp(files[0].stat().st_mtime), digest.hexdigest()[:32]
