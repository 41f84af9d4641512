"""All that programs outside can rely on, as a set of lines, found through the command and the API alone.

At a release, keep it beside the others:
PYTHONPATH=tests/helpers python tests/release/surface.py > tests/release/VERSION/surface.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import signal
import tempfile
from pathlib import Path

import msgpack
import zmq
from live import UNHURRIED, Process
from support import wecrt_json

import wecrt
from wecrt.cli.main import main


def keys(prefix, value):
    """The dotted name of every key in a message."""
    if isinstance(value, list) and value:
        yield from keys(prefix, value[0])
    for name, inner in value.items() if isinstance(value, dict) else ():
        yield f"{prefix}.{name}"
        yield from keys(f"{prefix}.{name}", inner)


def commands(*words):
    handler = signal.getsignal(signal.SIGTERM)
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    signal.signal(signal.SIGTERM, handler)
    text, name = out.getvalue(), " ".join(["wecrt", *words])
    yield name
    for entry in re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE):
        yield from (f"{name} {flag}" for flag in re.findall(r"(?:^|, )(--?[\w-]+)", entry))
    below = {(): r"^  ([a-z]+) {2,}\w", ("ctl",): r"^    ([a-z]+) {2,}\w"}.get(words)
    for command in re.findall(below, text, re.MULTILINE) if below else ():
        yield from commands(*words, command)


def config_keys():
    schema = wecrt.load_config().model_json_schema()

    def walk(prefix, node):
        if "$ref" in node:
            yield from walk(prefix, schema["$defs"][node["$ref"].rpartition("/")[2]])
        for inner in [*node.get("anyOf", []), *([node["items"]] if "items" in node else [])]:
            yield from walk(prefix, inner)
        for choice in node.get("enum", []):
            yield f"{prefix} = {choice}"
        for name, inner in node.get("properties", {}).items():
            yield f"{prefix}.{name}"
            yield from walk(f"{prefix}.{name}", inner)

    return walk("config", schema)


def api():
    for name in wecrt.__all__:
        thing = getattr(wecrt, name)
        yield f"api {name}"
        if dataclasses.is_dataclass(thing):
            yield from (f"api {name}.{field.name}" for field in dataclasses.fields(thing))
        elif inspect.isfunction(thing):
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                where = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
                yield f"api {name}({where}: {argument.name})"


def messages():
    """Of a live run: its telemetry, its status and its summary."""
    with tempfile.TemporaryDirectory(prefix="wecrt-") as folder, zmq.Context() as context:
        telemetry, control = f"ipc://{folder}/telemetry", f"ipc://{folder}/control"
        changes = [
            word for key, value in UNHURRIED.items() for word in ("--set", f"{key}={json.dumps(value)}")
        ]
        words = ["--emulate", "--json", "--telemetry", telemetry, "--control", control, *changes]
        with Process(Path(folder), *words) as run, context.socket(zmq.SUB) as subscriber:
            subscriber.linger, subscriber.rcvtimeo = 0, 90_000
            subscriber.subscribe(b"")
            subscriber.connect(telemetry)
            found = set()
            for wanted in ({"info.v", "tick.outlook.plan"}, {"event.v"}):
                while not {f"telemetry {key}" for key in wanted} <= found:
                    topic, frame = subscriber.recv_multipart()
                    found |= set(keys(f"telemetry {topic.decode()}", msgpack.unpackb(frame)))
                found |= set(keys("status", wecrt_json("ctl", "disarm", "--control", control)))
            return found | set(keys("summary", run.end(signal.SIGTERM)[1]))


def surface():
    return {*commands(), *config_keys(), *api(), *messages()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
