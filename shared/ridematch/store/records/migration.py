"""Moving a Redis of an earlier layout on to this one, while its cluster runs."""

import logging
import time

import redis

from ridematch.model.records import RECORD_FORMAT
from ridematch.store.cluster.heartbeats import BEAT_S, list_workers
from ridematch.store.redis import keys
from ridematch.store.redis.clients import Store, unavailable

log = logging.getLogger(__name__)

_EARLIER = [b"%d" % number for number in range(1, keys.LAYOUT_VERSION)]
_RAISE = f"""{keys.AS_PRIMARY}
if tonumber(redis.call('GET', '{keys.LAYOUT}')) < {keys.LAYOUT_VERSION} then
  redis.call('SET', '{keys.LAYOUT}', {keys.LAYOUT_VERSION})
end
"""


def raise_layout(client: Store) -> None:
    """Wait until every matcher reads what this gateway will write, and shut out older services."""
    try:
        has_warned = False
        while client.get(client.space.key(keys.LAYOUT)) in _EARLIER:
            old = [
                worker.id for worker in list_workers(client) if worker.record_format < RECORD_FORMAT
            ]
            if not old:
                client.script(_RAISE)()
                continue
            if not has_warned:
                log.warning("waits until these matchers are upgraded", extra={"workers": old})
            has_warned = True
            time.sleep(BEAT_S)
    except redis.RedisError as error:
        raise unavailable(error) from None
