"""The commands, their flags and JSON, and the options of devices."""

import json
import re
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import TARGET

FANFOLD = str(TARGET / "debug/fanfold")
# Each is run in turn. Those with --json are listed.
SESSION = """
print report --device file:out --json
print report --device sim:paper.json
printer list --json
printer show la120 --json
devctl insert modules BOLD module
devctl list modules --json
devctl show modules --json
form define NARROW --width 80
characteristic define RED
device add LPA0 file:out
queue create LPA0 --characteristics RED --start
print report -P LPA0 --wait --json
print report -P LPA0 --hold --note note --json
queue create SYS$BATCH --kind batch
submit report --json
queue list --json
queue show LPA0 --json
job list --json
job show 1 --json
form list --json
characteristic list --json
device show --json
job wait 1 --json
job set 2 --retain=always,7d
job show 2 --json
form define LASER --cpi 12 --lpi 8 --paper a4 --orientation landscape --sides long --tray 2
form list LASER --json
node list --json
token list --json
"""
# Devices are only named, and never opened.
DEVICES = ["serial:x", "parallel:x", "usb:x", "terminal:x", "file:x"] + [
    f"{scheme}://127.0.0.1{path}"
    for path, schemes in [("", "socket telnet rfc2217"), ("/x", "lpd ipp ipps")]
    for scheme in schemes.split()
]


class Room:
    """A folder with a home in it, where commands are run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def attempt(self, line: str) -> subprocess.CompletedProcess[str]:
        command = [FANFOLD, "--home", "home", *line.split()]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)

    def run(self, line: str) -> str:
        ran = self.attempt(line)
        if ran.returncode != 0:
            sys.exit(f"fanfold {line} no longer works: {ran.stderr}")
        return ran.stdout


def commands(words: list[str]) -> Iterator[str]:
    """The command of these words, and all its flags and subcommands, from their help."""
    name = " ".join(["fanfold", *words])
    text = subprocess.check_output([FANFOLD, *words, "-h"], text=True)
    yield name
    for short, flag, value in re.findall(
        r"^  (?:(-\w), |    )(--[\w-]+)( <|\[=|=<)?", text, re.MULTILINE
    ):
        yield f"{name} {flag}" + {"": "", "[=": "[=VALUE]"}.get(value, " VALUE")
        if short:
            yield f"{name} {short} is {flag}"
    for flag, about in re.findall(r"(?m)^  (?:-\w, |    )(--[\w-]+)(.*(?:\n {8}.*)*)", text):
        about = " ".join(about.split())
        for choices in re.findall(r"(?:\[possible values: |<(?=\w+\|))([^]>]*)", about):
            yield from (f"{name} {flag} can be {word}" for word in re.split(r", |\|", choices))
        for aliases in re.findall(r"\[alias(?:es)?: ([^]]*)", about):
            yield from (f"{name} {alias} is {flag}" for alias in aliases.split(", "))
        for variable in re.findall(r"\[env: (\w+)", about):
            yield f"{name} takes {variable} for {flag}"
    if re.search(r"^Usage: .* <COMMAND>$", text, re.MULTILINE):
        table = text.split("Commands:\n")[1].split("\n\n")[0]
        for aliases in re.findall(r"\[alias(?:es)?:\s+([^]]*)]", table):
            yield from (f"{name} {alias}" for alias in re.findall(r"[\w-]+", aliases))
        for command in re.findall(r"^  ([\w-]+)", table, re.MULTILINE):
            if command != "help":
                yield from commands([*words, command])


def fields(value: Any, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from fields(member, f"{path}.{key}")
    elif isinstance(value, list):
        for member in value:
            yield from fields(member, f"{path}[]")
    elif value is not None:
        yield f"{path}: {type(value).__name__}"
    yield path


def output(room: Room) -> Iterator[str]:
    (room.folder / "report").write_text("A\bA _\bB\n")
    (room.folder / "module").write_text("\x1b[1m")
    for line in SESSION.strip().splitlines():
        written = room.run(line)
        if line.endswith("--json"):
            yield from fields(json.loads(written), f"fanfold {line} gives ")
    yield from fields(json.loads((room.folder / "paper.json").read_text()), "paper ")

    # A server that takes calls and reads nothing is like one whose printer is offline.
    with socket.create_server(("127.0.0.1", 0)) as offline:
        uri = f"socket://127.0.0.1:{offline.getsockname()[1]}"
        found = room.run(f"device probe {uri} --ask none --json")
        yield from fields(json.loads(found), "fanfold device probe --json gives ")
        room.run(f"device add OFFLINE {uri}")
        found = room.run("device measure OFFLINE --json")
        yield from fields(json.loads(found), "fanfold device measure --json gives ")


def device_options(room: Room) -> Iterator[str]:
    """Each kind of device's options, and their fixed words, from what it says to wrong ones."""

    def offered(uri: str, lead: str) -> list[str]:
        said = room.attempt(f"device add WRONG {uri}").stderr.strip()
        return said.split(lead)[1].split(", ") if lead in said else []

    for uri in DEVICES:
        scheme = uri.split(":")[0]
        for option in offered(f"{uri}?nonesuch=1", "; they have "):
            yield f"device {scheme} {option}"
            for word in offered(f"{uri}?{option}=nonesuch", "; it is one of "):
                yield f"device {scheme} {option} can be {word}"
