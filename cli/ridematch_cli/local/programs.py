"""Lists the processes of a local cluster, and writes supervisord's configuration for them."""

import shlex
import sys
from collections.abc import Iterable
from typing import NamedTuple

# -P keeps the data folder, which is the working directory, off the import path.
PYTHON = (sys.executable, "-P", "-m")

# Started in this order and stopped in the reverse, so that work in hand can be finished.
KINDS = ("redis", "sentinel", "matcher", "gateway")

# Paths are relative to the data folder, so that its name needs no quoting.
_SUPERVISORD = """\
[supervisord]
nodaemon=true
silent=true
nocleanup=true
minfds=256
umask=077
logfile=logs/supervisord.log
logfile_maxbytes=10MB
logfile_backups=1
pidfile=supervisord.pid

[unix_http_server]
file={socket}

[rpcinterface:supervisor]
supervisor.rpcinterface_factory=supervisor.rpcinterface:make_main_rpcinterface
"""

_PROGRAM = """
[program:{name}]
command={command}
priority={priority}
autorestart=true
startretries=1000000
stopwaitsecs=30
killasgroup=true
redirect_stderr=true
stdout_logfile=logs/{name}.log
stdout_logfile_maxbytes=10MB
stdout_logfile_backups=2
"""


class Program(NamedTuple):
    """One supervised process. Secrets reach it through the environment, never its command."""

    name: str
    command: tuple[str, ...]


def kind_of(name: str) -> str:
    """The kind of process that a program's name stands for: one of `KINDS`."""
    return name.partition("-")[0]


def matchers(shards: int, replicas: int) -> list[Program]:
    """List the matchers. `matcher-0of2-1` is the second replica of the first of two shards."""
    return [
        Program(
            f"matcher-{shard}of{shards}-{replica}",
            (*PYTHON, "ridematch_cli", "matcher", f"--shard={shard}", f"--shards={shards}"),
        )
        for shard in range(shards)
        for replica in range(replicas)
    ]


def gateways(ports: Iterable[int]) -> list[Program]:
    """List a gateway for each port, named `gateway-0` and so on."""
    return [
        Program(f"gateway-{number}", (*PYTHON, "ridematch_cli", "gateway", f"--port={port}"))
        for number, port in enumerate(ports)
    ]


def supervisor_config(socket: str, programs: Iterable[Program] = ()) -> str:
    """The text of `supervisord.conf`."""
    sections = (
        _PROGRAM.format(
            name=program.name,
            command=shlex.join(program.command).replace("%", "%%"),
            priority=KINDS.index(kind_of(program.name)),
        )
        for program in programs
    )
    return _SUPERVISORD.format(socket=socket.replace("%", "%%")) + "".join(sections)
