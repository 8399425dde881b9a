"""Failures of the cluster, in the standard's status codes."""

import asyncio
from types import SimpleNamespace

import httpx
import pytest
from fastapi import FastAPI

from ridematch import OverloadedError, UnavailableError
from ridematch_gateway import covoiturage


@pytest.mark.parametrize(("failure", "status"), [(UnavailableError, 500), (OverloadedError, 429)])
def test_a_cluster_that_cannot_answer_says_when_to_try_again(failure, status):
    async def check_ready():
        raise failure("shard 1 cannot answer")

    app = FastAPI()
    app.state.service = SimpleNamespace(check_ready=check_ready)
    app.include_router(covoiturage.router)
    request = httpx.Request("GET", "http://gateway/covoiturage/status")

    async def answer():
        response = await httpx.ASGITransport(app).handle_async_request(request)
        await response.aread()
        return response

    response = asyncio.run(answer())
    assert (response.status_code, response.json()) == (status, {"error": "shard 1 cannot answer"})
    assert response.headers["Retry-After"] == "1"
