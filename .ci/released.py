#!/usr/bin/env python3
"""Checks that all that was released is still there: the documented Rust API, the commands with
their flags and JSON, devices' options, the protocol's messages, the HTTP routes, metrics and alerts.

    .ci/released.py          fails if a line of any listing in tests/released no longer holds
    .ci/released.py list     shows the listing of this checkout
    .ci/released.py keep     checks the other versions' listings, and writes this version's

Run it from the top of a checkout, and `keep` only for a version that is not yet released. Each line
is one fact that a program may rely on, so an addition only adds lines, unless it could break a
program: a new variant of an exhaustive enum, say.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from surface import command, rust, schema, web

RELEASED = Path("tests/released")


def listing() -> set[str]:
    subprocess.run(["cargo", "build", "--quiet", "--workspace"], check=True)
    protocol = json.loads(Path("docs/protocol.schema.json").read_text())
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        facts = {*rust.api(scratch), *command.commands([]), *schema.messages(protocol, "protocol ")}
        # The protocol's page says that it is Fanfold's own, and to be ignored.
        facts.discard("protocol .file.seal")
        return facts | of_a_manager(command.Room(scratch))


def of_a_manager(room: command.Room) -> set[str]:
    (room.folder / "told").touch()
    (room.folder / "tell").write_text(web.TELL)
    (room.folder / "tell").chmod(0o755)
    room.run(web.MANAGER)
    try:
        site = web.Web(room)
        # In this order, since each looks at what those before it have left.
        return {
            *command.output(room),
            *command.device_options(room),
            *web.http(site),
            *web.events(room, site),
            *web.alerts(room),
            *web.metrics(site),
        }
    finally:
        room.run("manager --stop")


def check(facts: set[str], releases: set[Path]) -> None:
    broken = [
        f"{release.stem}: {fact}"
        for release in sorted(releases)
        for fact in release.read_text().splitlines() or ["its listing is empty"]
        if fact not in facts
    ]
    if broken:
        sys.exit("\n".join(["These were released, and no longer hold:", *broken]))
    print("all that was released still holds:", *sorted(release.stem for release in releases))


def main() -> None:
    releases = set(RELEASED.glob("*.txt"))
    match sys.argv[1:]:
        case [] if releases:
            check(listing(), releases)
        case ["list"]:
            print(*sorted(listing()), sep="\n")
        case ["keep"] if releases:
            facts = listing()
            version = subprocess.check_output([command.FANFOLD, "--version"], text=True).split()[1]
            own = RELEASED / f"{version}.txt"
            check(facts, releases - {own})
            own.write_text("".join(f"{fact}\n" for fact in sorted(facts)))
            print(f"{own} now has {len(facts)} lines")
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
