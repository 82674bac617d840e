"""What the live page shows at a moment, all as plain text."""

from pathlib import Path
from typing import Any

from prefall.assessments.monitor.watch import Watch
from prefall.assessments.reach.protocol import ReachTest
from prefall.assessments.reach.score import BOUNDARIES_CM, REACHES, length_text, verdict

LIVE_PAGE = Path(__file__).with_name("live_page.html").read_text(encoding="utf-8")
_BAR_CM = 50.0
_PREIMPACT_SHOWN_S = 5.0


def live_state(watch: Watch | None, unit: str, trouble: str, ended: bool) -> dict[str, Any]:
    state: dict[str, Any] = {
        "phase": "waiting",
        "prompt": "Waiting for the sensors",
        "signal": trouble,
        "lines": [],
        "reaches": [],
        "bar": None,
        "marks": [edge_cm / _BAR_CM for edge_cm in BOUNDARIES_CM],
        "ended": ended,
    }
    if watch is None:
        return state
    state |= {"time_s": watch.time_s, "signal": trouble or watch.sensor_trouble}
    if watch.test:
        state |= _test_state(watch.test, unit)
    else:
        prompt = "The watch has ended" if ended else "Watching for falls"
        state |= {"phase": "watching", "prompt": prompt}
    if (
        watch.preimpact_alarms_s
        and watch.time_s - watch.preimpact_alarms_s[-1] < _PREIMPACT_SHOWN_S
    ):
        state["preimpact"] = "The pre-impact detector fired."
    elif watch.preimpact_trouble and not ended:
        state["preimpact"] = watch.preimpact_trouble
    watching = (
        "Falls are watched for."
        if watch.monitor and not ended
        else "Nothing is watching for falls."
    )
    state["footer"] = f"{'Simulated data. ' * watch.simulated}{watching} Not a medical device."
    state.setdefault("speech", state.get("notice") or state["prompt"])
    return state


def _test_state(test: ReachTest, unit: str) -> dict[str, Any]:
    done = [length_text(reach.reach_cm, unit, 0) for reach in test.reaches]
    state = {
        "phase": test.phase,
        "prompt": test.prompt,
        "reaches": done + ["–"] * (REACHES - len(done)),
    }
    if test.phase == "done":
        result = test.result()
        value = length_text(result.score_cm, unit)
        lines = verdict(result, unit)
        return {**state, "value": value, "lines": lines, "speech": f"{value}. {lines[0]}"}
    if test.phase in ("posture", "arm"):
        return {**state, "notice": test.notice}
    now_cm = max(0.0, test.now_cm)
    return {**state, "value": length_text(now_cm, unit, 0), "bar": min(1, now_cm / _BAR_CM)}
