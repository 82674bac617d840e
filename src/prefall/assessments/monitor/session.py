"""Running a watch over a stream: the page, the calls for help, and a clean end."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from prefall.assessments.monitor.alerts import Alerter
from prefall.assessments.monitor.page import LIVE_PAGE, live_state
from prefall.assessments.monitor.server import LiveServer
from prefall.assessments.monitor.watch import Watch, WatchPlan
from prefall.errors import PrefallError
from prefall.progress import log_line
from prefall.readers.blocks import IDLE_S, Block
from prefall.readers.live.lines import LineReader

_STALLED_S = 1.0


@dataclass(frozen=True)
class Showing:
    page: str | None = None  # the address to serve it at
    wait_for_page: bool = False
    unit: str = "cm"
    person: str = ""


class Live:
    """After `run`, `watch` holds what was seen, even if interrupted; None if nothing came."""

    def __init__(self, plan: WatchPlan, alerter: Alerter, showing: Showing) -> None:
        self._plan = plan
        self.alerter = alerter
        self._showing = showing
        self.watch: Watch | None = None
        self.warnings: list[str] = []
        self._server: LiveServer | None = None
        self._heard_at = time.monotonic()
        self._stalled = False
        self._prompt = ""

    def run(
        self, blocks: Iterable[Block | None], reader: LineReader | None, in_real_time: bool
    ) -> None:
        if self._showing.page is not None:
            self._server = LiveServer(self._showing.page, LIVE_PAGE, self.alerter.cancel)
            log_line(f"Open {self._server.url}")
        try:
            self._publish()
            while (
                self._server
                and self._showing.wait_for_page
                and not self._server.opened.wait(IDLE_S)
            ):
                continue
            try:
                self._follow(blocks, reader, in_real_time)
            except PrefallError as error:
                if self.watch is None:
                    raise
                self.warnings.append(str(error))  # finished reaches and a due call are kept
            self._stop_test("The stream ended.")
            while self.alerter.unfinished:
                self._publish()
                time.sleep(IDLE_S)
        except KeyboardInterrupt:
            self._stop_test("It was interrupted.")
        finally:
            self.alerter.abandon()
            self._publish(ended=True)
            if self._server:
                self._server.close()

    def _follow(
        self, blocks: Iterable[Block | None], reader: LineReader | None, in_real_time: bool
    ) -> None:
        for block in blocks:
            if block is not None:
                first = block.recording if reader is None or reader.first is None else reader.first
                self.watch = self.watch or Watch(self._plan, first)
                self._heard_at = time.monotonic()
                self._stalled = False
                for fall in self.watch.feed(block):
                    log_line(f"FALL at {fall.impact_s:.1f} s.{self._call_text()}")
                    details = {"person": self._showing.person, "simulated": self.watch.simulated}
                    self.alerter.start("fall", {**details, **vars(fall)})
            elif (
                self.watch and not self._stalled and time.monotonic() - self._heard_at > _STALLED_S
            ):
                self._stalled = True
                log_line("warning: no samples are coming")
                if self.watch.test:
                    self.watch.test.interrupt("The signal was lost.")
            self._publish()
            if self.watch and (test := self.watch.test):
                if in_real_time and (prompt := test.notice or test.prompt) != self._prompt:
                    log_line(prompt)
                    self._prompt = prompt
                if in_real_time and test.phase == "done":
                    return

    def _stop_test(self, reason: str) -> None:
        if self.watch and self.watch.test:
            self.watch.test.stop(reason)

    def _call_text(self) -> str:
        plan = self.alerter.plan
        return (
            f" Calling for help in {plan.cancel_s:g} s unless cancelled." if plan.channels else ""
        )

    def _publish(self, ended: bool = False) -> None:
        if self._server:
            trouble = "No samples are coming. Check the sensors." * (self._stalled and not ended)
            state = live_state(self.watch, self._showing.unit, trouble, ended)
            self._server.publish({**state, "alert": self._alert_state()})

    def _alert_state(self) -> dict[str, Any] | None:
        if (alert := self.alerter.shown) is None:
            return None
        errors = " ".join(f"{name}: {why}." for name, why in dict(alert.errors).items())
        title, text, button = {
            "waiting": (
                "Did you fall?",
                f"Calling for help in {math.ceil(self.alerter.seconds_left)} s",
                "I am OK",
            ),
            "sending": ("Calling for help", errors, ""),
            "sent": ("Help has been called", "", "Close"),
            "failed": ("The call for help FAILED", f"Call for help yourself. {errors}", "Close"),
            "no_channel": ("A fall was detected", "Nobody is set to be called.", "I am OK"),
            "cancelled": ("The call was cancelled", "", "Close"),
        }[alert.status]
        return {"status": alert.status, "title": title, "text": text, "button": button}
