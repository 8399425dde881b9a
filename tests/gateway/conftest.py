import pytest

from ridematch.store.connection import connect
from tests.gateway.redis_servers import running_redis


@pytest.fixture(scope="module")
def redis_url():
    with running_redis() as url:
        yield url


@pytest.fixture
def redis(redis_url):
    with connect(redis_url) as redis:
        redis.flushall()
        yield redis


@pytest.fixture
def anyio_backend():
    return "asyncio"
