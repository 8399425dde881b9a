"""Starts and stops programs through a running supervisord."""

import http.client
import time
import xmlrpc.client
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from supervisor.states import STOPPED_STATES
from supervisor.xmlrpc import SupervisorTransport

from ridematch.model.errors import UnavailableError
from ridematch_cli.local.data_folder import DataFolder, write_private
from ridematch_cli.local.programs import Program, supervisor_config

POLL_S = 0.05


class SupervisorClient:
    """A client of one supervisord. Each call has its own connection, so threads may share it."""

    def __init__(self, folder: DataFolder, socket: str) -> None:
        self._folder = folder
        self._socket = socket

    def pids(self) -> dict[str, int]:
        """Each program's process id, which is 0 while it waits to be restarted."""
        return {info["name"]: info["pid"] for info in self._call("getAllProcessInfo")}

    def start(self, programs: Sequence[Program]) -> None:
        """Add programs and keep them running. Those added earlier are left as they are."""
        write_private(self._folder.supervisor_config, supervisor_config(self._socket, programs))
        self._call("reloadConfig")
        for program in programs:
            self._call("addProcessGroup", program.name)

    def stop(self, names: Collection[str]) -> None:
        """Send each program SIGTERM, wait until all have ended, and remove them."""
        for name in names:
            with suppress(xmlrpc.client.Fault):  # it is not running
                self._call("signalProcess", name, "CONT")
            with suppress(xmlrpc.client.Fault):
                self._call("stopProcess", name, False)
        for name in names:
            while self._call("getProcessInfo", name)["state"] not in STOPPED_STATES:
                time.sleep(POLL_S)
            with suppress(xmlrpc.client.Fault):  # it had just died, and was restarted
                self._call("stopProcess", name, True)
            self._call("removeProcessGroup", name)

    def check(self, names: Collection[str]) -> None:
        """Raise if one of these programs has exited with an error, quoting its log."""
        for info in self._call("getAllProcessInfo"):
            if info["name"] in names and (info["exitstatus"] > 0 or info["spawnerr"]):
                cause = self._folder.last_log_line(info["name"])
                raise UnavailableError(f"{info['name']} did not start: {cause}")

    def shut_down(self) -> None:
        """Have supervisord stop whatever is left, and exit."""
        self._call("shutdown")

    def _call(self, method: str, *arguments: object) -> Any:
        transport = SupervisorTransport(serverurl=f"unix://{self._socket}")
        try:
            with xmlrpc.client.ServerProxy("http://localhost", transport) as proxy:
                return getattr(proxy.supervisor, method)(*arguments)
        except (OSError, http.client.HTTPException, xmlrpc.client.ProtocolError):
            pass
        except xmlrpc.client.Fault as fault:
            if fault.faultString != "SHUTDOWN_STATE":
                raise
        raise UnavailableError(f"the cluster in {self._folder.path} has stopped")
