"""What other programs can see of the product, as lists of names.

tests/samples keeps each release's lists, as these functions gave them there.
"""

import json
import re
import urllib.request

import msgspec
import typer.main

from edge_runtime.cli import app as runtime_app
from edge_runtime.consumers.modbus.registers import register_table
from edge_runtime.core.presenting.schemas import TYPES, schema_text
from edge_runtime.settings.device_file import Device
from tests.support import listeners
from tests.support.rig import METER, counted
from trainer.cli import app as train_app
from trainer.site_file import Site

DOCUMENTS = ("forecast", "summary", "energy", "status", "score", "evcc", "emhass", "eos")
ROUTES = ("/", "/?site=roof", "/health", "/metrics", *(f"/api/roof/{name}" for name in DOCUMENTS))


def declared():
    return {
        "commands": [
            *_commands("edge-runtime", typer.main.get_command(runtime_app)),
            *_commands("edge-train", typer.main.get_command(train_app)),
        ],
        "site file keys": list(_keys("", msgspec.inspect.type_info(Site))),
        "device file keys": list(_keys("", msgspec.inspect.type_info(Device))),
        "schema fields": [f"{name} {field}" for name in TYPES for field in _schema_fields(name)],
        "registers": register_table().splitlines()[2:],
    }


def _commands(line, command):
    yield line
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for place, argument in enumerate(arguments, 1):
        yield f"{line} {place}:{argument.name}"
    for option in command.params:
        if option not in arguments:
            yield from (f"{line} {flag}" for flag in (*option.opts, *option.secondary_opts))
    for verb, below in getattr(command, "commands", {}).items():
        yield from _commands(f"{line} {verb}", below)


def _keys(path, kind):
    """Each key, with its plain default and its choices."""
    for inner in ("item_type", "value_type"):
        if hasattr(kind, inner):
            yield from _keys(path, getattr(kind, inner))
    for member in getattr(kind, "types", ()):
        yield from _keys(path, member)
    yield from (f"{path} may be {value}" for value in getattr(kind, "values", ()))
    for field in getattr(kind, "fields", ()):
        key = f"{path}.{field.encode_name}".lstrip(".")
        yield key
        if isinstance(field.default, str | int | float) and field.default != "":
            yield f"{key} defaults to {field.default}"
        yield from _keys(key, field.type)


def _schema_fields(name):
    schema = json.loads(schema_text(name))
    return _fields("", schema, schema["$defs"])


def _fields(path, schema, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if path and "type" in schema and schema["type"] != "null":
        yield f"{path}: {schema['type']}"
    for choice in schema.get("anyOf", ()):
        yield from _fields(path, choice, definitions)
    if isinstance(schema.get("items"), dict):
        yield from _fields(f"{path}[]", schema["items"], definitions)
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(f"{path}.{name}".lstrip("."), inner, definitions)


def served(rig):
    """From a running device with a meter and every consumer that speaks MQTT or HTTP."""
    tables = "[sparkplug]\n[home_assistant]\n[evcc]\n[emhass]\n[eos]"
    scada, port = listeners.start(rig, "web", more=tables)
    scada.send(METER, b"1")
    listeners.feed(scada)
    counted(scada, "meter_readings", 1)
    others = rig.client("spBv1.0/#", "homeassistant/#")
    names = (*DOCUMENTS, "home_assistant")
    payloads = {name: json.loads(scada.latest(f"pv/roof/{name}", bool, bytes)) for name in names}
    discovery = others.latest("homeassistant/device/nnqf_roof/config")
    answers = {}
    for route in ROUTES:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{route}", timeout=20) as answer:
            answers[route] = (answer.headers.get_content_type(), answer.read().decode())
    payloads["/health"] = json.loads(answers["/health"][1])
    return {
        "payload fields": [path for name in payloads for path in _paths(name, payloads[name])],
        "entities": [entity["unique_id"] for entity in discovery["components"].values()],
        "routes": [f"{route} {kind}" for route, (kind, _) in answers.items()],
        "prometheus": re.findall(r"^(nnqf_\S+) ", answers["/metrics"][1], re.MULTILINE),
    }


def _paths(path, value):
    yield path
    if isinstance(value, list) and value and isinstance(value[0], dict):
        yield from _paths(f"{path}[]", value[0])
    if isinstance(value, dict):
        for name, inner in value.items():
            if not name[0].isdigit():  # a time
                yield from _paths(f"{path}.{name}", inner)
