"""The bodies that `/docs` fills in, on other maps than the generated region."""

import pytest

from tests.support.sample_map import SAMPLES
from tests.support.stand_ins import open_gateway

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("storage", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
async def test_the_example_rider_fits_the_example_offer(storage, redis_url, redis):
    async with open_gateway(storage, redis_url) as (_, http):
        paths = (await http.get("/openapi.json")).json()["paths"]
        for method, url in ("put", "/v1/offers/{id}"), ("post", "/v1/offers/{id}/quote"):
            content = paths[url][method]["requestBody"]["content"]["application/json"]
            [example] = content["examples"].values()
            answer = await http.request(method, url.format(id="d1"), json=example["value"])
        assert answer.json()["fits"]
