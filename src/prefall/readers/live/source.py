"""Live samples from standard input or a TCP socket."""

import os
import queue
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from prefall.errors import PrefallError
from prefall.progress import log_line
from prefall.readers.blocks import IDLE_S, Block
from prefall.readers.live.addresses import address_text
from prefall.readers.live.lines import LineReader

_READ_BYTES = 16_384
_LONGEST_LINE = 65_536


def from_stdin(reader: LineReader) -> Iterator[Block | None]:
    """Blocks until standard input ends. None stands for a moment without samples."""
    # Not sys.stdin's own buffer: a thread that waits in it makes Python abort at exit.
    yield from _blocks(partial(os.read, sys.stdin.fileno()), reader)
    if reader.first is None:
        raise PrefallError(
            "standard input: ended before half a second of samples had come; "
            "check that the sender runs, and what it writes"
        )


def from_socket(listener: socket.socket, reader: LineReader) -> Iterator[Block | None]:
    """Blocks from one sender after another, without end. A sender at fault is only dropped."""
    log_line(f"Waiting for samples at {address_text(listener)}")
    listener.settimeout(IDLE_S)
    with listener:
        while True:
            try:
                connection, _ = listener.accept()
            except (TimeoutError, ConnectionError):
                yield None
                continue
            reader.reconnect()
            try:
                yield from _blocks(connection.recv, reader)
                log_line("The sender has left; waiting for it to connect again.")
            except PrefallError as error:
                log_line(f"The sender was turned away. {error}")
            finally:
                with connection, suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)


def _blocks(receive: Callable[[int], bytes], reader: LineReader) -> Iterator[Block | None]:
    # A bounded queue makes a fast sender wait, so that a piped file needs little memory.
    inbox: queue.Queue[bytes] = queue.Queue(maxsize=256)
    threading.Thread(target=_pump, args=(receive, inbox), daemon=True).start()
    rest = b""
    while True:
        try:
            data = inbox.get(timeout=IDLE_S)
        except queue.Empty:
            yield None
            continue
        # What has piled up is taken at once, so that a slow moment leaves no lasting delay.
        parts = [data]
        while parts[-1] and not inbox.empty() and len(parts) < 64:
            parts.append(inbox.get())
        ended = not parts[-1]
        *lines, rest = (rest + b"".join(parts) + b"\n" * ended).replace(b"\r", b"\n").split(b"\n")
        rest = rest[:_LONGEST_LINE]
        blocks = list(reader.read(line.decode(errors="replace") for line in lines))
        yield from blocks
        if not blocks:
            yield None
        if ended:
            return


def _pump(receive: Callable[[int], bytes], inbox: queue.Queue[bytes]) -> None:
    with suppress(OSError):
        while data := receive(_READ_BYTES):
            inbox.put(data)
    inbox.put(b"")
