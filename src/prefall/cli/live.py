"""The flags and the running that `reach` and `monitor` share."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefall.cli.arguments import not_negative, positive, whole
from prefall.cli.reading import add_reading_arguments, read_options
from prefall.errors import PrefallError

if TYPE_CHECKING:
    from prefall.assessments.monitor.session import Live
    from prefall.assessments.monitor.watch import WatchPlan


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a recording, or - for live standard input",
    )
    parser.add_argument("--person", default="", metavar="NAME", help="who wears the sensors")
    live = parser.add_argument_group("live")
    live.add_argument(
        "--listen", metavar="[HOST:]PORT", help="take samples over TCP (host: loopback)"
    )
    live.add_argument(
        "--replay",
        nargs="?",
        const=1.0,
        type=positive,
        metavar="SPEED",
        help="play FILE at its own pace",
    )
    live.add_argument(
        "--page",
        metavar="[HOST:]PORT",
        help="where the page is served (default: any loopback port)",
    )
    live.add_argument("--no-page", action="store_true", help="serve no page")
    live.add_argument("--wait-for-page", action="store_true", help="start once the page is open")
    falls = parser.add_argument_group("falls")
    falls.add_argument(
        "--webhook", action="append", default=[], metavar="URL", help="POST each alert there"
    )
    falls.add_argument(
        "--command",
        action="append",
        default=[],
        help="run it, with the alert on its standard input",
    )
    falls.add_argument(
        "--cancel-s", type=not_negative, default=30.0, metavar="S", help="(default: 30)"
    )
    falls.add_argument("--retries", type=whole(0), default=8, metavar="N", help="(default: 8)")
    falls.add_argument(
        "--rule",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a setting, such as chest_g=2.5",
    )
    falls.add_argument("--model", type=Path, help="also run this pre-impact ONNX detector")
    add_reading_arguments(parser, default_site="sternum")


def is_live(args: argparse.Namespace) -> bool:
    return args.listen is not None or args.files == [Path("-")]


def run_live(
    args: argparse.Namespace, plan: "WatchPlan", unit: str = "cm", quaternions: bool = False
) -> "Live":
    from prefall.assessments.monitor import alerts
    from prefall.assessments.monitor.falls import parse_rule
    from prefall.assessments.monitor.session import Live, Showing
    from prefall.detector.stream import Detector
    from prefall.readers import blocks
    from prefall.readers.live import addresses
    from prefall.readers.live import source as live_source
    from prefall.readers.live.lines import LineReader
    from prefall.readers.read import Reading

    if bool(args.files) == (args.listen is not None) or (args.replay and is_live(args)):
        raise PrefallError("give one source: a FILE (with --replay if wanted), - or --listen PORT")
    channels = [*map(alerts.webhook, args.webhook), *map(alerts.command, args.command)]
    alerter = alerts.Alerter(alerts.AlertPlan(channels, args.cancel_s, args.retries))
    detector = Detector(args.model) if args.model else None
    must_see_falls = plan.must_see_falls or bool(channels)
    plan = replace(
        plan, rule=parse_rule(args.rule), detector=detector, must_see_falls=must_see_falls
    )
    in_real_time = is_live(args) or bool(args.replay)
    options = read_options(args, quaternions)
    page = None if args.no_page else args.page or ("0" if in_real_time else None)
    live = Live(plan, alerter, Showing(page, args.wait_for_page, unit, args.person))
    source: Any
    if args.listen is not None:
        source = LineReader(options, "the sender")
        stream: Any = live_source.from_socket(addresses.listen_at(args.listen, "--listen"), source)
    elif is_live(args):
        source = LineReader(options, "standard input")
        stream = live_source.from_stdin(source)
    else:
        source = Reading(args.files, options).require_sound()
        stream = blocks.replayed(source.blocks(), args.replay) if args.replay else source.blocks()
    if channels and args.files != [Path("-")] and sys.stdin and sys.stdin.isatty():
        threading.Thread(target=_cancel_on_enter, args=(alerter.cancel,), daemon=True).start()
    # A service manager's stop ends it as Ctrl-C does, with the results kept.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        live.run(stream, source if is_live(args) else None, in_real_time)
    finally:
        signal.signal(signal.SIGTERM, before)
    if live.watch is None:
        raise PrefallError("no samples came; check that the sender runs, and where it sends")
    live.warnings += [*source.warnings, *live.watch.warnings]
    live.warnings += [
        f"THE CALL FOR HELP FAILED: {name}: {why}"
        for alert in alerter.alerts
        for name, why in alert.errors.items()
    ]
    return live


def _cancel_on_enter(cancel: Callable[[], None]) -> None:
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
        while keys.read(1024):
            cancel()


def fall_output(live: "Live") -> tuple[dict[str, Any], list[str], int]:
    """The data, the lines and the exit code."""
    watch = live.watch
    assert watch is not None
    lines = [f"Fall at {fall.impact_s:.1f} s ({fall.peak_g:.1f} g)" for fall in watch.falls]
    lines += [f"Pre-impact alarm at {time_s:.2f} s" for time_s in watch.preimpact_alarms_s]
    data = {
        "duration_s": watch.watched_s,
        "simulated": watch.simulated,
        "falls": watch.falls,
        "alarms": [{"time_s": time_s} for time_s in watch.preimpact_alarms_s],
        "alerts": live.alerter.alerts,
    }
    return data, lines, int(any(alert.status == "failed" for alert in live.alerter.alerts))
