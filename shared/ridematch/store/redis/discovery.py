"""Finds a Redis's present primary by asking its sentinels, or the nodes of its cluster."""

import threading
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from ridematch.runtime.redis_urls import Address, RedisUrl

# A server that takes longer to answer is not asked again for a while.
_TIMEOUT_S, _SKIPPED_S = 1.0, 5.0
# Enough nodes of a cluster that one which is cut off from the rest is outvoted.
_NODES_ASKED = 3

Report = TypeVar("Report")


class PrimaryFinder(Generic[Report]):
    """Asks some servers where the primary is. While none answers, their last reports count."""

    def __init__(self, url: RedisUrl, logins: list[dict[str, str]], most_asked: int) -> None:
        options: dict[str, Any] = parse_url(url.plain)  # type: ignore[no-untyped-call]
        own = "host", "port", "db", "username", "password"
        self._options = {name: value for name, value in options.items() if name not in own} | {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": _TIMEOUT_S,
            "socket_connect_timeout": _TIMEOUT_S,
        }
        self._seeds, self._logins, self._most_asked = url.seeds, logins, most_asked
        self._clients: dict[Address, redis.Redis] = {}
        self._skipped_until: dict[Address, float] = {}
        self._lock = threading.Lock()
        self._reports: list[Report] = []
        self._asked_at = float("-inf")
        self._failure = redis.RedisError()

    def find(self, slot: int, since: float) -> Address:
        """Find a hash slot's primary from reports made after `since`, or raise `RedisError`."""
        with self._lock:
            if self._asked_at <= since:
                self._asked_at = time.monotonic()
                self._reports = self._ask_all() or self._reports
        if not self._reports:
            raise self._failure.with_traceback(None)
        if (address := self._primary(self._reports, slot)) is None:
            raise redis.ConnectionError("it has no primary at present")
        return address

    def _ask(self, client: redis.Redis, address: Address) -> Report:
        raise NotImplementedError

    def _primary(self, reports: list[Report], slot: int) -> Address | None:
        raise NotImplementedError

    def _others(self, reports: list[Report]) -> Iterable[Address]:
        return ()

    def _ask_all(self) -> list[Report]:
        known, now = (
            [*dict.fromkeys([*self._seeds, *self._others(self._reports)])],
            time.monotonic(),
        )
        reports = []
        for address in [a for a in known if self._skipped_until.get(a, 0) < now] or known:
            try:
                reports.append(self._ask_one(address))
            except redis.RedisError as error:
                self._failure = error
                is_slow = isinstance(error, redis.TimeoutError)
                self._skipped_until[address] = time.monotonic() + _SKIPPED_S * is_slow
            if len(reports) == self._most_asked:
                break
        return reports

    def _ask_one(self, address: Address) -> Report:
        if client := self._clients.get(address):
            return self._ask(client, address)
        for login in self._logins:
            options: Any = self._options | login | {"host": address[0], "port": address[1]}
            client = redis.Redis.from_pool(redis.ConnectionPool(**options))
            try:
                report = self._ask(client, address)
            except redis.AuthenticationError:
                client.close()
                if login is self._logins[-1]:
                    raise
            else:
                self._clients[address] = client
                break
        return report


class _SentinelReport(NamedTuple):
    """What one sentinel says about the primary."""

    epoch: int
    address: Address
    is_down: bool
    is_being_replaced: bool


class SentinelFinder(PrimaryFinder[_SentinelReport]):
    """Asks all the sentinels, since one alone may not know yet that a failover has begun."""

    def __init__(self, url: RedisUrl) -> None:
        logins = [dict(url.sentinel_login)] if url.sentinel_login else [{}, _login(url)]
        super().__init__(url, logins, len(url.seeds))
        self._name = url.primary

    def _ask(self, client: redis.Redis, address: Address) -> _SentinelReport:
        words = [word.decode() for word in _call(client, "SENTINEL", "MASTER", self._name)]
        facts = dict(zip(words[::2], words[1::2], strict=True))
        flags, primary = facts["flags"].split(","), (facts["ip"], int(facts["port"]))
        return _SentinelReport(
            int(facts["config-epoch"]), primary, "s_down" in flags, "failover_in_progress" in flags
        )

    def _primary(self, reports: list[_SentinelReport], slot: int) -> Address | None:
        newest = [report for report in reports if report.epoch == max(reports).epoch]
        leaving = {report.address for report in newest if report.is_being_replaced}
        return next((r.address for r in newest if not r.is_down and r.address not in leaving), None)


class _SlotRange(NamedTuple):
    """Some hash slots with their nodes, the primary first."""

    slots: range
    nodes: list[Address]


class _NodeReport(NamedTuple):
    """What one node says about its cluster."""

    epoch: int
    ranges: list[_SlotRange]


class ClusterFinder(PrimaryFinder[_NodeReport]):
    """Asks a Redis Cluster's nodes: first those in the URL, then those that they name."""

    def __init__(self, url: RedisUrl) -> None:
        super().__init__(url, [_login(url)], _NODES_ASKED)

    def _ask(self, client: redis.Redis, address: Address) -> _NodeReport:
        facts = dict(line.split(b":", 1) for line in _call(client, "CLUSTER", "INFO").split())
        ranges = [
            _SlotRange(range(first, last + 1), [_node(node, address[0]) for node in nodes])
            for first, last, *nodes in _call(client, "CLUSTER", "SLOTS")
        ]
        return _NodeReport(int(facts[b"cluster_current_epoch"]), ranges)

    def _primary(self, reports: list[_NodeReport], slot: int) -> Address | None:
        epoch = max(report.epoch for report in reports)
        ranges = (own for report in reports if report.epoch == epoch for own in report.ranges)
        votes = Counter(own.nodes[0] for own in ranges if slot in own.slots)
        return max(votes, key=votes.__getitem__, default=None)

    def _others(self, reports: list[_NodeReport]) -> Iterable[Address]:
        return (node for report in reports for own in report.ranges for node in own.nodes)


def _login(url: RedisUrl) -> dict[str, str]:
    options = parse_url(url.plain)  # type: ignore[no-untyped-call]
    return {name: options[name] for name in ("username", "password") if name in options}


def _call(client: redis.Redis, *command: str) -> Any:
    return client.execute_command(*command)  # type: ignore[no-untyped-call]


def _node(node: Sequence[Any], reporting_host: str) -> Address:
    """Read a node's address. One without a host is on that of the node which reported it."""
    return node[0].decode() if node[0] else reporting_host, node[1]
