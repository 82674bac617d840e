"""Calling for help after a fall: a time to cancel, then every channel, with retries."""

import http.client
import shlex
import shutil
import subprocess
import threading
import time
import urllib.parse
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from prefall.errors import PrefallError, one_line
from prefall.files import to_json
from prefall.progress import log_line

FORMAT = 1
_TIMEOUT_S = 15.0
_LONGEST_PAUSE_S = 30.0


@dataclass(frozen=True)
class Channel:
    name: str  # safe to show: a webhook's path often is its password
    send: Callable[[bytes], str]  # returns why it failed, or nothing


def webhook(url: str) -> Channel:
    """POST the alert as JSON. Only a 2xx answer counts, and redirects are not followed."""
    try:
        parts = urllib.parse.urlsplit(url)
        host = parts.hostname
        port = parts.port
        usable = parts.scheme in ("http", "https") and url.isascii() and len(url.split()) == 1
    except ValueError:
        host = None
        usable = False
    if not (usable and host) or parts.username:
        raise PrefallError(
            "the webhook is not a plain web address; write it as https://HOST/PATH, and use "
            "--command for one that needs a login"
        )
    connect = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    target = urllib.parse.urlunsplit(("", "", parts.path or "/", parts.query, ""))

    def send(message: bytes) -> str:
        connection = connect(host, port, timeout=_TIMEOUT_S)
        try:
            connection.request("POST", target, message, {"Content-Type": "application/json"})
            status = connection.getresponse().status
        except (OSError, ValueError, http.client.HTTPException) as error:
            return one_line(getattr(error, "strerror", None) or repr(error))
        finally:
            connection.close()
        return "" if 200 <= status < 300 else f"it answered with status {status}"

    return Channel(f"the webhook at {host}", send)


def command(line: str) -> Channel:
    """Run a program, without a shell, with the alert as JSON on its standard input."""
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise PrefallError(
            f"the command {line!r} cannot be read ({error}); fix its quotes"
        ) from None
    if not words or not shutil.which(words[0]):
        raise PrefallError(f"the command {line!r} names no program that can be run; give its path")

    def send(message: bytes) -> str:
        try:
            code = subprocess.run(
                words, input=message, stdout=subprocess.DEVNULL, timeout=4 * _TIMEOUT_S, check=False
            ).returncode
        except subprocess.TimeoutExpired:
            return "it did not finish in time"
        except OSError as error:
            return one_line(error.strerror)
        return f"it exited with status {code}" if code else ""

    return Channel(f"the command {words[0]}", send)


@dataclass(frozen=True)
class AlertPlan:
    channels: Sequence[Channel] = ()
    cancel_s: float = 30.0
    retries: int = 8
    first_pause_s: float = 1.0  # doubles with each retry


@dataclass
class Alert:
    """`status` goes from `waiting` to `cancelled`, or through `sending` to `sent` or `failed`.

    It is `no_channel` where nobody is set to be called, and `failed` if any channel failed.
    """

    id: str
    status: str
    errors: dict[str, str] = field(default_factory=dict)  # by channel, while it has not succeeded
    delivered: list[str] = field(default_factory=list)


class Alerter:
    """Works beside the caller, who goes on reading samples. Any thread may cancel."""

    def __init__(self, plan: AlertPlan) -> None:
        self.plan = plan
        self.alerts: list[Alert] = []
        self.shown: Alert | None = None
        self._lock = threading.Lock()
        self._cancelled = threading.Event()
        self._due = 0.0

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._due - time.monotonic())

    @property
    def unfinished(self) -> list[Alert]:
        return [alert for alert in self.alerts if alert.status in ("waiting", "sending")]

    def start(self, event: str, details: Mapping[str, Any]) -> None:
        with self._lock:
            if self.shown and self.shown.status == "waiting":
                return  # the call that is about to go out covers this fall too
            alert = Alert(uuid.uuid4().hex, "waiting" if self.plan.channels else "no_channel")
            self._cancelled = threading.Event()
            self._due = time.monotonic() + self.plan.cancel_s
            self.alerts.append(alert)
            self.shown = alert
        if self.plan.channels:
            at = datetime.now().astimezone().isoformat(timespec="seconds")
            content = {"format": FORMAT, "id": alert.id, "event": event, "at": at, **details}
            message = (to_json(content, indent=None) + "\n").encode()
            job = (alert, message, self._cancelled)
            threading.Thread(target=self._call, args=job, daemon=True).start()

    def cancel(self) -> None:
        """Stop a call that has not gone out, or take a finished one off the page."""
        with self._lock:
            if self.shown and self.shown.status == "waiting":
                self.shown.status = "cancelled"
                self._cancelled.set()
                log_line("The call for help was cancelled.")
            if self.shown and self.shown.status != "sending":
                self.shown = None

    def abandon(self) -> None:
        """The program is ending: what has not gone out by now has failed."""
        with self._lock:
            for alert in self.unfinished:
                alert.status = "failed"
                alert.errors["prefall"] = "it was stopped before the call went out"
            self._cancelled.set()

    def _call(self, alert: Alert, message: bytes, cancelled: threading.Event) -> None:
        cancelled.wait(self.plan.cancel_s)
        with self._lock:
            if alert.status != "waiting":
                return
            alert.status = "sending"
        # A thread each, so that a dead channel does not hold up a working one.
        senders = [
            threading.Thread(target=self._deliver, args=(alert, channel, message), daemon=True)
            for channel in self.plan.channels
        ]
        for sender in senders:
            sender.start()
        for sender in senders:
            sender.join()
        alert.status = "sent" if len(alert.delivered) == len(senders) else "failed"

    def _deliver(self, alert: Alert, channel: Channel, message: bytes) -> None:
        pause_s = self.plan.first_pause_s
        for left in range(self.plan.retries, -1, -1):
            if not (error := channel.send(message)):
                alert.errors.pop(channel.name, None)
                alert.delivered.append(channel.name)
                log_line(f"The alert reached {channel.name}.")
                return
            alert.errors[channel.name] = error
            next_step = f"trying again in {pause_s:g} s" if left else "GIVING UP"
            log_line(f"The alert did not reach {channel.name}: {error}; {next_step}.")
            if left:
                time.sleep(pause_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
