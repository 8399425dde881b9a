"""The containers that Compose and Kubernetes would run, read from their files."""

import json
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from dockerfile_parse import DockerfileParser

from tests.support.paths import ROOT

DEPLOY = ROOT / "deploy"
PASSWORD, KEY = "passwordOfThisTest", "key-of-this-test"


class Container(NamedTuple):
    """`probes` are commands, or paths to GET."""

    command: list[str]
    environment: dict[str, str]
    probes: list[list[str] | str]


def dockerfile() -> DockerfileParser:
    return DockerfileParser(str(DEPLOY))


def manifests() -> list[dict[str, Any]]:
    files = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    return [document for file in files for document in yaml.safe_load_all(file.read_text())]


def compose(extract: Path, *added: str) -> dict[str, Container]:
    """As after `docker compose run preprocess EXTRACT` and `up`, with any further files."""
    given = {"REDIS_PASSWORD": PASSWORD, "RIDEMATCH_API_KEY": KEY}

    def fill(found: re.Match[str]) -> str:
        name, how, default = found.groups()
        return "$" if name is None else given.get(name, default) if how == ":-" else given[name]

    services, containers = {}, {}
    for file in "compose.yaml", *added:
        text = re.sub(r"\$\$|\$\{(\w+)(:[-?])?([^}]*)\}", fill, (DEPLOY / file).read_text())
        for name, own in yaml.safe_load(text)["services"].items():
            earlier = services.get(name, {"environment": {}})
            services[name] = (
                earlier | own | {"environment": earlier["environment"] | own["environment"]}
            )
    for name, service in services.items():
        command = service.get("command", [str(extract)])
        probes = []
        if "healthcheck" in service:
            kind, *words = service["healthcheck"]["test"]
            probes = [["sh", "-c", *words] if kind == "CMD-SHELL" else words]
        environment = {key: str(value) for key, value in service["environment"].items()}
        containers[name] = _in_image(
            service["image"], service.get("entrypoint"), Container(command, environment, probes)
        )
    return containers


def kubernetes(extract: Path) -> dict[str, Container]:
    """With the secret that the manual has its reader make."""
    secret = {
        "redis-password": PASSWORD,
        "redis-url": f"redis://:{PASSWORD}@ridematch-redis:6379/0",
        "api-key": KEY,
    }
    settings = {m["metadata"]["name"]: m["data"] for m in manifests() if m["kind"] == "ConfigMap"}
    containers = {}
    for manifest in manifests():
        if template := manifest.get("spec", {}).get("template"):
            (spec,) = template["spec"]["containers"]
            environment = {}
            for source in spec.get("envFrom", ()):
                environment |= settings[source["configMapRef"]["name"]]
            for entry in spec["env"]:
                value = entry.get("value") or secret[entry["valueFrom"]["secretKeyRef"]["key"]]
                environment[entry["name"]] = str(extract) if entry["name"] == "OSM_URL" else value
            probes = [
                probe["exec"]["command"] if "exec" in probe else probe["httpGet"]["path"]
                for name, probe in spec.items()
                if name.endswith("Probe") and "tcpSocket" not in probe
            ]
            command = [_expanded(word, environment) for word in spec["args"]]
            containers[spec["name"]] = _in_image(
                spec["image"], None, Container(command, environment, probes)
            )
    return containers


def _expanded(word: str, environment: Mapping[str, str]) -> str:
    return re.sub(r"\$\((\w+)\)", lambda found: environment[found[1]], word)


def _in_image(image: str, entrypoint: list[str] | None, container: Container) -> Container:
    """Add what our own image adds. Redis's runs its command as it is."""
    if not image.startswith("ridematch"):
        return container
    steps = {step["instruction"]: step["value"] for step in dockerfile().structure}
    variables = dict(word.split("=") for word in shlex.split(steps["ENV"]))
    return container._replace(
        command=[*(entrypoint or json.loads(steps["ENTRYPOINT"])), *container.command],
        environment=variables | container.environment,
    )
