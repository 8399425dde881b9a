"""Finds and reserves the ports that a local cluster listens on."""

import errno
import socket

from ridematch.model.errors import InvalidInputError

LOOPBACK = "127.0.0.1"


def claim(host: str, port: int) -> socket.socket:
    """Reserve `port`, or any free one for 0, until the returned socket is closed."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OverflowError:
        cause = f"port {port} is not between 0 and 65535"
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"port {port} on {host} is already in use"
            raise InvalidInputError(cause, code="port_in_use") from None
        cause = f"cannot listen on port {port} of {host}: {error.strerror}"
    raise InvalidInputError(cause)


def port_of(listener: socket.socket) -> int:
    """The port that a claimed socket holds."""
    return int(listener.getsockname()[1])


def free_port(host: str = LOOPBACK) -> int:
    """Find a port that nothing listened on a moment ago."""
    with claim(host, 0) as listener:
        return port_of(listener)


def http_url(host: str, port: int) -> str:
    """The URL at which a client on this machine reaches a server that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
