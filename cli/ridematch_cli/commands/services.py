"""The `matcher` and `gateway` commands, which each run one service, as in a container."""

from typing import Annotated

from typer import Option

from ridematch_cli.commands.options import Map
from ridematch_cli.map_sources import storage_for

Redis = Annotated[
    str | None,
    Option(metavar="URL", help="Prefer RIDEMATCH_REDIS_URL, which process lists do not show."),
]


def matcher(
    source: Map,
    redis: Redis = None,
    shard: Annotated[
        int | None, Option(help="Which shard to serve, from 0. By default the least covered.")
    ] = None,
    shards: Annotated[int | None, Option(help="How many shards there are.")] = None,
) -> None:
    """Run one matcher. Every setting is also a RIDEMATCH_* variable."""
    from ridematch.runtime.settings import MatcherSettings
    from ridematch_matcher.worker import run_matcher

    settings = MatcherSettings.read(
        map=storage_for(source), redis_url=redis, shard=shard, shards=shards
    )
    run_matcher(settings)


def gateway(
    source: Map,
    redis: Redis = None,
    host: Annotated[str | None, Option(help="Any but loopback needs RIDEMATCH_API_KEY.")] = None,
    port: Annotated[int | None, Option(help="The HTTP port.")] = None,
) -> None:
    """Run one gateway. Every setting is also a RIDEMATCH_* variable."""
    from ridematch.runtime.settings import GatewaySettings
    from ridematch_gateway import run_gateway

    settings = GatewaySettings.read(map=storage_for(source), redis_url=redis, host=host, port=port)
    run_gateway(settings)
