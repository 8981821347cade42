"""The routes, metrics and alerts of a running manager."""

import json
import re
import socket
import sys
import time
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPResponse
from typing import Any
from urllib.parse import urlsplit

from .command import Room, fields
from .schema import routes

MANAGER = "manager --detach --http 127.0.0.1:0 --alert ./tell --alert-after 0"
TELL = "#!/bin/sh\ncat >> ../told\n"
PAGES = ["/", "/queues/LPA0", "/jobs/1", "/history", "/nodes", "/submit", "/metrics"]
PATIENCE = 120


class Web:
    def __init__(self, room: Room) -> None:
        self.link = urlsplit(room.run("token create listing --link").strip())
        self.token = self.link.query.removeprefix("token=")

    def ask(self, path: str, headers: dict[str, str]) -> HTTPResponse:
        connection = HTTPConnection(self.link.netloc, timeout=PATIENCE)
        connection.request("GET", path, headers=headers)
        return connection.getresponse()

    def get(self, path: str) -> HTTPResponse:
        return self.ask(path, {"Authorization": f"Bearer {self.token}"})


def http(web: Web) -> Iterator[str]:
    yield from routes(json.load(web.get("/api/v1/openapi.json")))
    for path in PAGES:
        yield f"http GET {path} gives {web.get(path).status}"
    yield f"http GET /healthz with no token gives {web.ask('/healthz', {}).status}"
    signed_in = web.ask(f"{web.link.path}?{web.link.query}", {})
    yield f"http GET {web.link.path}?token= gives {signed_in.status}"
    heading = web.get("/api/v1/history.csv").readline().decode("utf-8-sig").strip()
    for number, column in enumerate(heading.split(","), 1):
        yield f"http history.csv column {number} is {column}"


def events(room: Room, web: Web) -> Iterator[str]:
    with web.get("/api/v1/events") as stream:

        def until(wanted: str) -> Iterator[str]:
            name, deadline = "", time.monotonic() + PATIENCE
            while name != wanted:
                line = stream.readline().decode()
                if not line or time.monotonic() > deadline:
                    sys.exit(f"the event {wanted} no longer comes")
                if line.startswith("event: "):
                    name = line.removeprefix("event: ").strip()
            data = json.loads(stream.readline().removeprefix(b"data: "))
            yield from (f"http event {name} .{field}" for field in data)

        yield from until("change")
        for line, name in [
            ("queue create BRIEF", "queue"),
            ("print report -P LPA0 --hold", "job"),
            ("queue delete BRIEF", "queue_deleted"),
        ]:
            room.run(line)
            yield from until(name)


def alert(room: Room, event: str) -> Iterator[str]:
    """Waits for the first alert of this event."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        for line in (room.folder / "told").read_text().split("\n")[:-1]:
            told: Any = json.loads(line)
            if told["event"] == event:
                yield from fields(told, f"alert {event} ")
                return
        time.sleep(0.05)
    sys.exit(f"the alert {event} no longer comes")


def alerts(room: Room) -> Iterator[str]:
    """Those that one host is easily brought to raise. `queue/src/alert` tests the rare ones."""
    room.run("print report -P LPA0 --notify")
    yield from alert(room, "job_ended")
    room.run("print report -P LPA0 --form NARROW")
    yield from alert(room, "mount")
    room.run("queue create FAILING --processor exec --device exec:/bin/false --start")
    room.run("print report -P FAILING")
    yield from alert(room, "job_failed")
    # A port that is ours and takes no calls.
    with socket.socket() as off:
        off.bind(("127.0.0.1", 0))
        room.run(f"queue create OFF --device socket://127.0.0.1:{off.getsockname()[1]} --start")
        entry = json.loads(room.run("print report -P OFF --json"))["entry"]
        yield from alert(room, "stalled")
        room.run(f"job delete {entry}")
        yield from alert(room, "stall_ended")
        room.run("queue reset OFF")


def metrics(web: Web) -> Iterator[str]:
    text = web.get("/metrics").read().decode()
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)$", text, re.MULTILINE):
        yield f"metric {name} is a {kind}"
    for name, pairs in re.findall(r"^(\w+)\{(.*)\} ", text, re.MULTILINE):
        labels = dict(re.findall(r'(\w+)="([^"]*)"', pairs))
        yield f"metric {name} has only {{{', '.join(sorted(labels))}}}"
        # These have a sample for each of their words, whatever has happened.
        if name in ("fanfold_jobs", "fanfold_jobs_ended_total"):
            for label in labels.keys() - {"node", "queue"}:
                yield f"metric {name} {label} can be {labels[label]}"
