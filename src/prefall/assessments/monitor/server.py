"""Serving the live page, and pushing each new state to it as a server-sent event."""

import ipaddress
import socket
import threading
import urllib.parse
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prefall.files import to_json
from prefall.readers.live.addresses import address_text, listen_at

_LAST_WORD_S = 1.0
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'"
)


class LiveServer:
    """A slow page skips states; it never holds up the samples."""

    def __init__(self, address: str, html: str, cancel: Callable[[], None]) -> None:
        self.listener = listen_at(address, "--page")
        self.url = f"http://{address_text(self.listener)}/"
        self.html = html.encode()
        self.cancel = cancel
        self.names = {"localhost", address.rpartition(":")[0].lower()}
        self.opened = threading.Event()
        self._changed = threading.Condition()
        self._state: Mapping[str, Any] | None = None
        self._closed = False
        self._pages = 0
        threading.Thread(target=self._accept, daemon=True).start()

    def publish(self, state: Mapping[str, Any]) -> None:
        with self._changed:
            self._state = state
            self._changed.notify_all()

    def close(self) -> None:
        """Stop, once the open pages have the last state."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._pages, _LAST_WORD_S)
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)  # wakes the thread that waits in accept
        self.listener.close()

    def states(self) -> Iterator[Mapping[str, Any]]:
        """The newest state, whenever there is a newer one."""
        self.opened.set()
        sent = None
        with self._changed:
            self._pages += 1
        try:
            while True:
                with self._changed:
                    while self._state is sent and not self._closed:
                        self._changed.wait()
                    if self._state is sent or self._state is None:
                        return
                    sent = self._state
                yield sent
        finally:
            with self._changed:
                self._pages -= 1
                self._changed.notify_all()

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                connection, peer = self.listener.accept()
                threading.Thread(target=self._answer, args=(connection, peer), daemon=True).start()

    def _answer(self, connection: socket.socket, peer: Any) -> None:
        with connection, suppress(OSError):  # a page may be closed at any time
            _Request(connection, peer, self)  # type: ignore[arg-type]


class _Request(BaseHTTPRequestHandler):
    server: LiveServer  # type: ignore[assignment]
    disable_nagle_algorithm = True
    timeout = 30

    def do_GET(self) -> None:
        if not self._is_for_us():
            self.send_error(HTTPStatus.FORBIDDEN, "Open the page by the address that prefall gave")
        elif self.path == "/events":
            self._begin(HTTPStatus.OK, "text/event-stream")
            for state in self.server.states():
                self.wfile.write(f"data: {to_json(state, indent=None)}\n\n".encode())
        elif self.path.partition("?")[0] == "/":
            self._begin(HTTPStatus.OK, "text/html; charset=utf-8")
            self.wfile.write(self.server.html)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        # A browser lets no other site send this header, so no other site can cancel a call.
        if self._is_for_us() and self.path == "/cancel" and self.headers["X-Prefall"]:
            self.server.cancel()
            self._begin(HTTPStatus.OK, "text/plain")
        else:
            self.send_error(HTTPStatus.FORBIDDEN)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are of no interest on the terminal."""

    def _is_for_us(self) -> bool:
        """False for a foreign name, which another site may have pointed at this machine."""
        try:
            host = urllib.parse.urlsplit(f"//{self.headers['Host']}").hostname or ""
            if host not in self.server.names:
                ipaddress.ip_address(host)
        except ValueError:
            return False
        return True

    def _begin(self, status: HTTPStatus, content_type: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.end_headers()
