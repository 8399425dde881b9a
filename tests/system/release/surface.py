"""The *surface*: all that a program written against ridematch may use, as a flat table.

A name is a path such as `library > ridematch_matcher > Matcher > match > now`. Its facts say how it
may be used: whether it is `required`, its `default` and `position`, and the values that it takes.
"""

import inspect
import re
from importlib import import_module

import typer
from pydantic import BaseModel

from ridematch import RoadMap
from ridematch.runtime.settings import GatewaySettings, MatcherSettings
from ridematch_cli.app import app
from ridematch_gateway.rq.calls import SIGNATURES
from ridematch_preprocess.car.profile import Profile
from tests.support.paths import ROOT
from tests.support.sample_map import SAMPLES

PACKAGES = (
    "ridematch",
    "ridematch_preprocess",
    "ridematch_matcher",
    "ridematch_gateway",
    "ridematch_cli",
)
WITHIN = " > "

_MAKEFILE = ROOT / "Makefile"
_PROTOCOLS = {"__init__", "__len__", "__contains__"}
_UPPER_BOUNDS = {"maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"}
_LOWER_BOUNDS = {"minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"}


def surface(http):
    """Today's surface. `http` is a client of a running gateway."""
    parts = library(), commands(), settings(), jobs(), routes(http), metrics(http)
    return {name: facts for part in parts for name, facts in part.items()}


def breaks(released, today):
    """Each way in which a program written against `released` could fail on `today`, in words."""
    found = []
    for name, facts in released.items():
        if name not in today:
            found.append(f"{name}: is gone")
            continue
        for fact in sorted(facts.keys() | today[name].keys()):
            was, now = facts.get(fact), today[name].get(fact)
            if not _still_holds(fact, was, now):
                found.append(f"{name}: {fact} was {was!r}, and is {now!r}")
    for name, facts in today.items():
        if facts.get("required") and name not in released and _owner(name) in released:
            found.append(f"{name}: is new, and required")
    return found


def _still_holds(fact, was, now):
    if fact == "required":
        return bool(was or not now)
    if fact in _UPPER_BOUNDS:
        return now is None or (was is not None and now >= was)
    if fact in _LOWER_BOUNDS:
        return now is None or (was is not None and now <= was)
    if fact in ("types", "choices"):  # With none stated, anything goes.
        return now is None or (was is not None and set(was) <= set(now))
    if isinstance(was, list):
        return set(was) <= set(now or ())
    return was is None or was == now


def _owner(name):
    return name.rpartition(WITHIN)[0]


def _under(owner, members, **facts):
    """An owner with its own facts, and then its members."""
    return {owner: facts} | {f"{owner}{WITHIN}{name}": own for name, own in members.items()}


def _stated(**facts):
    return {fact: value for fact, value in facts.items() if value is not None and value != []}


def library():
    """The names in each package's `__all__`, with their members and arguments."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found |= _public(WITHIN.join([package.__name__, name]), getattr(package, name))
    # These are on an instance alone.
    roads = RoadMap.open(SAMPLES / "layout-1")
    for name in {"version", "manifest", "snap_radius_m"} & vars(roads).keys():
        found[WITHIN.join(["ridematch", "RoadMap", name])] = {}
    found |= _public(WITHIN.join(["ridematch", "RoadMap", "bounds"]), type(roads.bounds))
    return _under("library", found)


def _public(name, thing):
    if not inspect.isclass(thing):
        return _under(name, _arguments(inspect.signature(thing)))
    bases = [base.__name__ for base in thing.__mro__[1:] if _is_public_base(base)]
    members = _model_fields(thing) if issubclass(thing, BaseModel) else {}
    if hasattr(thing, "_fields"):
        members = {field: {"position": n} for n, field in enumerate(thing._fields)}
    for base in reversed(thing.__mro__):
        if base.__module__.startswith("ridematch") and not hasattr(base, "_fields"):
            members |= _members(thing, vars(base))
    return _under(name, members, **_stated(bases=bases))


def _is_public_base(base):
    public = import_module("ridematch").__all__
    return base is not object and (base.__module__ == "builtins" or base.__name__ in public)


def _members(cls, own):
    found = {}
    for name in own:
        if (name.startswith("_") and name not in _PROTOCOLS) or name == "model_config":
            continue
        member = getattr(cls, name)
        if inspect.isroutine(member) and callable(member):
            found |= _under(name, _arguments(inspect.signature(member)))
        else:
            found[name] = {"value": member} if isinstance(member, str) else {}
    return found


def _arguments(signature):
    given = [p for p in signature.parameters.values() if p.name != "self"]
    return {
        p.name: _stated(
            position=None if p.kind is p.KEYWORD_ONLY else position,
            by_name=p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) or None,
            required=(p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
            or None,
            default=None if p.default is p.empty else repr(p.default),
        )
        for position, p in enumerate(given)
    }


def _model_fields(model):
    schema = model.model_json_schema()
    found = _properties(schema)
    for name, field in model.model_fields.items():
        if not field.is_required():
            found[name]["default"] = repr(field.get_default(call_default_factory=True))
    return found


def _properties(schema):
    """The fields of an object in JSON Schema."""
    return {
        name: _accepted(field) | _stated(required=name in schema.get("required", ()) or None)
        for name, field in schema.get("properties", {}).items()
    }


def _accepted(schema):
    """What a value in JSON Schema may be. The items of an array count as its own."""
    facts, types, choices, waiting = {}, set(), set(), [schema]
    while waiting:
        part = waiting.pop()
        waiting += part.get("anyOf", ())
        if items := part.get("items"):
            waiting.append(items)
        kind = part["$ref"].rpartition("/")[2] if "$ref" in part else part.get("type", [])
        types.update([kind] if isinstance(kind, str) else kind)
        choices.update(part.get("enum", ()), [part["const"]] if "const" in part else ())
        facts |= {bound: part[bound] for bound in sorted(part.keys() & _UPPER_BOUNDS)}
        facts |= {bound: part[bound] for bound in sorted(part.keys() & _LOWER_BOUNDS)}
    default = repr(schema["default"]) if "default" in schema else None
    return _stated(types=sorted(types), choices=sorted(choices), default=default) | facts


def commands():
    """The commands with their flags and arguments, and the Makefile's targets."""
    top = typer.main.get_command(app)
    found = _under("ridematch", _options(top))
    for name, command in top.commands.items():
        found |= _under(f"ridematch {name}", _options(command))
    for target, text in re.findall(r"^([a-z-]+):.*## (.*)", _MAKEFILE.read_text(), re.MULTILINE):
        found |= _under(f"make {target}", {name: {} for name in re.findall(r"(\w+)=", text)})
    return _under("commands", found)


def _options(command):
    found, position = {}, 0
    for parameter in command.params:
        facts = _stated(
            required=parameter.required or None,
            default=None if parameter.required else repr(parameter.default),
            variable=parameter.envvar,
            minimum=parameter.min,
            maximum=parameter.max,
        )
        if parameter.param_type_name == "argument":
            position += 1
            found[f"argument {position}"] = facts
        else:
            flags = [*parameter.opts, *parameter.secondary_opts]
            found |= {flag: facts | {"takes_value": not parameter.is_flag} for flag in flags}
    return found


def settings():
    """The services' variables, and the keys of a car profile."""
    found = {}
    for service, model in (("matcher", MatcherSettings), ("gateway", GatewaySettings)):
        prefix = model.model_config["env_prefix"]
        variables = {prefix + name.upper(): own for name, own in _model_fields(model).items()}
        found |= _under(service, variables)
    # A profile overrides the default one, so none of its keys is required.
    keys = {}
    for name, field in Profile.model_fields.items():
        keys |= _under(name, {key: {} for key in getattr(field.annotation, "model_fields", ())})
    return _under("settings", found | _under("profile", keys))


def jobs():
    """The functions that an RQ job may name."""
    found = {}
    for name, signature in SIGNATURES.items():
        found |= _under(f"ridematch.{name}", _arguments(signature))
    return _under("jobs", found)


def routes(http):
    """The routes of the OpenAPI document, with what they take and give, and its shapes."""
    document, found = http.get("/openapi.json").json(), {}
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            members = {
                f"{p['in']} {p['name']}": _accepted(p["schema"])
                | _stated(required=p["required"] or None)
                for p in route.get("parameters", ())
            }
            if body := route.get("requestBody"):
                [content] = body["content"].values()
                members["body"] = _accepted(content["schema"]) | {"required": True}
            for media_type, content in route["responses"]["200"].get("content", {}).items():
                members[f"answer in {media_type}"] = _accepted(content["schema"])
            found |= _under(f"{method.upper()} {path}", members)
    for name, schema in document["components"]["schemas"].items():
        if name.endswith("ValidationError"):  # The framework's own, which no route sends.
            continue
        fields = _properties(schema)
        if schema.get("additionalProperties") is not False:  # An answer, which may gain any field.
            for facts in fields.values():
                facts.pop("required", None)
        found |= _under(name, fields)
    return _under("http", found)


def metrics(http):
    """The names and kinds of the metrics."""
    kinds = re.findall(r"^# TYPE (ridematch_\w+) (\w+)", http.get("/metrics").text, re.MULTILINE)
    # Prometheus's client adds a `_created` series to whatever has been observed.
    named = {name: {"kind": kind} for name, kind in kinds if not name.endswith("_created")}
    return _under("metrics", named)
