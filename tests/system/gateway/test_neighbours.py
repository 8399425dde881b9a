"""The RQ queues of deployments that share one Redis."""

import os
import subprocess
import sys

import pytest

from ridematch.runtime.settings import GatewaySettings
from ridematch.store.cluster.lease import Term
from ridematch_gateway.rq.queue import ForeignQueueError, JobQueue


def test_a_namespace_has_a_queue_of_its_own_and_takes_no_others(redis):
    first, second = (GatewaySettings(map="any", namespace=name) for name in ("ridematch", "north"))
    assert (first.queue_names, second.queue_names) == (["ridematch"], ["north"])
    assert JobQueue(redis, first, "shared").look(Term("", "1-a"), 1) == []
    with pytest.raises(ForeignQueueError, match="ridematch"):
        JobQueue(redis, second, "shared").look(Term("", "2-b"), 1)


def test_queues_follow_rqs_own_prefix(redis, redis_url):
    program = f"""
import msgpack, rq
from ridematch.runtime.settings import GatewaySettings
from ridematch.store.redis.connection import connect
from ridematch.store.cluster.lease import Term
from ridematch_gateway.rq.queue import Ending, JobQueue
redis, term = connect({redis_url!r}), Term("", "1-a")
job = rq.Queue("ridematch", connection=redis, serializer=msgpack).enqueue("ridematch.match", {{}})
queue = JobQueue(redis, GatewaySettings(map="any"), "ridematch")
queue.finish(term, [Ending(*queue.start(term, 1), "done")])
print(job.return_value())
"""
    environment = os.environ | {"RQ_KEY_PREFIX": "{ours}:rq"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"done\n"
    assert redis.keys("rq:*") == []
