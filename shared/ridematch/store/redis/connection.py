"""Connects to Redis, and checks that it is fit to store trips."""

import logging
import time
from collections.abc import Callable
from typing import Any

import redis
from redis.exceptions import AskError, ClusterDownError, TryAgainError

from ridematch.model.errors import InvalidInputError, UnavailableError
from ridematch.runtime.redis_urls import public_url, read_url
from ridematch.runtime.settings import DEFAULT_NAMESPACE
from ridematch.store.redis import keys
from ridematch.store.redis.clients import (
    REDIS_UNAVAILABLE,
    AsyncRedisClient,
    KeySpace,
    RedisClient,
    as_unavailable,
    first_line,
)

log = logging.getLogger(__name__)

_OLDEST_VERSION = (6, 2)
_LAYOUT = f"""{keys.AS_PRIMARY}
redis.call('SETNX', '{keys.LAYOUT}', {keys.LAYOUT_VERSION})
return redis.call('GET', '{keys.LAYOUT}')
"""


def key_space_at(url: str, namespace: str = DEFAULT_NAMESPACE) -> KeySpace:
    """Work out where a namespace has its keys in the Redis at `url`."""
    read = read_url(url)
    return KeySpace(read, keys.prefix_for(namespace, is_spread=read.topology == "cluster"))


def connect(url: str, wait_s: float = 0, namespace: str = DEFAULT_NAMESPACE) -> RedisClient:
    """Connect a blocking client, waiting up to `wait_s` for Redis to answer."""
    try:
        store = RedisClient.of(key_space_at(url, namespace))
        _retry_until_up(store.ping, url, wait_s)
    except (ValueError, TypeError):
        cause = f"{public_url(url)} is not a Redis URL, or has an unknown option"
        raise InvalidInputError(cause, code="bad_setting", field="redis_url") from None
    return store


def connect_async(url: str, namespace: str = DEFAULT_NAMESPACE) -> AsyncRedisClient:
    """Make an asyncio client, which connects on first use."""
    return AsyncRedisClient.of(key_space_at(url, namespace))


def connect_checked(url: str, wait_s: float, namespace: str = DEFAULT_NAMESPACE) -> RedisClient:
    """Connect a service: refuse a Redis that it cannot use, and warn of one that may lose data."""
    store = connect(url, wait_s, namespace)
    try:
        info = _info(store)
        _check_server(info, is_spread=store.space.url.topology == "cluster")
        _check_layout(_retry_until_up(store.script(_LAYOUT), url, wait_s))
        for risk in _ways_to_lose_writes(store, info):
            log.warning("Redis may lose acknowledged writes", extra={"cause": risk})
    except redis.RedisError as error:
        raise as_unavailable(error) from None
    return store


def _retry_until_up(call: Callable[[], Any], url: str, wait_s: float) -> Any:
    deadline = time.monotonic() + wait_s
    while True:
        try:
            return call()
        except redis.RedisError as error:
            is_temporary = isinstance(error, AskError | ClusterDownError | TryAgainError)
            refused = isinstance(error, redis.AuthenticationError | redis.ResponseError)
            loading = isinstance(error, redis.BusyLoadingError)
            if (refused and not is_temporary) or (
                time.monotonic() >= deadline and not (loading and wait_s)
            ):
                cause = f"cannot use Redis at {public_url(url)}: {first_line(error)}"
                raise UnavailableError(cause, code=REDIS_UNAVAILABLE) from None
            time.sleep(0.2)


def _info(client: redis.Redis) -> dict[str, Any]:
    """Read the server's INFO, which is empty if this user may not run that."""
    try:
        info: Any = client.info()
    except redis.ResponseError:
        return {}
    return dict(info)


def _check_server(info: dict[str, Any], *, is_spread: bool) -> None:
    version = str(info.get("redis_version", ""))
    if version and tuple(map(int, version.split(".")[:2])) < _OLDEST_VERSION:
        cause = f"Redis {version} is too old: 6.2 or later is needed"
    elif info.get("cluster_enabled") and not is_spread:
        cause = "this Redis is a node of a cluster: name it as redis+cluster://HOST:PORT"
    else:
        return
    raise UnavailableError(cause, code="redis_unsupported")


def _check_layout(found: bytes) -> None:
    if found not in (b"%d" % number for number in range(1, keys.LAYOUT_VERSION + 1)):
        cause = "this Redis holds the data of a later version of ridematch"
        raise UnavailableError(cause, code="redis_unsupported")


def _ways_to_lose_writes(client: redis.Redis, info: dict[str, Any]) -> list[str]:
    if not info:
        return ["this user may not run INFO, so persistence and eviction were not checked"]
    risks = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        risks.append(f"maxmemory-policy is {policy}; set it to noeviction")
    if not info.get("aof_enabled"):
        return [*risks, "appendonly is off; set it to yes"]
    try:
        config: Any = client.config_get("appendfsync")
    except redis.ResponseError:  # Hosted services often hide CONFIG.
        return risks
    sync = config.get("appendfsync")
    if sync == "everysec":  # It holds writes back while a sync is slow, yet acknowledges them.
        risks.append("appendfsync is everysec; set it to always")
    elif sync == "no":
        log.info("appendfsync is no: a killed Redis loses nothing, but a power cut may")
    return risks
