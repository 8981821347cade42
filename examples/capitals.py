#!/usr/bin/env python3
"""A symbiont in plain Python: copies each job, in capitals, to ENTRY.txt in the queue's /ON folder.

It does one line, reports a checkpoint, and does the next when the manager has stored that. So it
is never far from its input, and needs no threads to obey a pause or a stop.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def say(kind: str, **fields: Any) -> None:
    print(json.dumps({"type": kind, **fields}), flush=True)


def work(folder: Path, job: Any, checkpoint: Any) -> Iterator[list[int]]:
    """Does the job from `checkpoint` on, and yields a new one after each line."""
    done, size = checkpoint or (0, 0)
    lines = [line for file in job["files"] for line in Path(file["path"]).read_bytes().splitlines()]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{job['entry']}.txt").open("ab", buffering=0) as out:
        out.truncate(size)  # What was written after the checkpoint is about to be written again.
        for number, line in enumerate(lines[done:], done + 1):
            size += out.write(line.upper() + b"\n")
            os.fsync(out.fileno())
            yield [number, size]


steps: Iterator[list[int]] | None = None
paused, serial = False, 0
for request in map(json.loads, sys.stdin):  # When the manager goes, so does this loop.
    kind, stream = request["type"], request.get("stream")
    if kind == "hello":
        say("hello", version=1)
    elif kind == "ping":
        say("pong")
    elif kind == "start_stream":
        folder = Path(request["device"].removeprefix("file:"))
        say("stream_started", stream=stream)
    elif kind == "start_task":
        steps, paused = work(folder, request["job"], request["checkpoint"]), request["paused"]
    elif kind in ("pause_task", "resume_task"):
        paused = kind == "pause_task"
        if steps and not paused:
            say("task_resumed", stream=stream)
    elif kind in ("stop_task", "reset_stream", "stop_stream"):
        if steps:
            say("task_complete", stream=stream, ending="aborted" if request.get("abort") else "stopped")
        steps = None
        if kind != "stop_task":
            say("stream_stopped", stream=stream)
    elif kind != "checkpoint_stored":
        say("unsupported", request=kind, stream=stream)

    if steps and kind in ("start_task", "pause_task", "resume_task"):
        say("task_status", stream=stream, status={"activity": "paused" if paused else "printing"})
    if steps and not paused and kind in ("start_task", "resume_task", "checkpoint_stored"):
        if checkpoint := next(steps, None):
            serial += 1
            say("task_status", stream=stream, checkpoint=checkpoint, serial=serial)
        else:
            steps = None
            say("task_complete", stream=stream, ending="completed")
