"""Where prefall listens: on loopback, unless the user names another host."""

import ipaddress
import socket

from prefall.errors import PrefallError


def listen_at(address: str, flag: str) -> socket.socket:
    """A listening TCP socket for `PORT` or `HOST:PORT`. Port 0 takes any free one."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isdecimal() and int(port) < 65_536):
        raise PrefallError(f"{flag} {address}: not an address; give PORT or HOST:PORT")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise PrefallError(
            f"{flag} {address}: cannot listen there ({reason}); choose another port, or 0 for any"
        ) from error


def address_text(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback
