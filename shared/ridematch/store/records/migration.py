"""Marks a Redis of an earlier layout as being of this one."""

import redis

from ridematch.store.redis import keys
from ridematch.store.redis.clients import RedisClient, as_unavailable

_RAISE = f"""{keys.AS_PRIMARY}
if tonumber(redis.call('GET', '{keys.LAYOUT}') or 0) < {keys.LAYOUT_VERSION} then
  redis.call('SET', '{keys.LAYOUT}', {keys.LAYOUT_VERSION})
end
"""


def raise_layout(client: RedisClient) -> None:
    """Shut out older services, which cannot read what this gateway will write."""
    try:
        client.script(_RAISE)()
    except redis.RedisError as error:
        raise as_unavailable(error) from None
