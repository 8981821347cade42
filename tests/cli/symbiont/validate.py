"""Checks recorded requests and replies against the protocol's schema, allowing no unlisted field."""

import json
import sys
from pathlib import Path
from typing import Any

import jsonschema


def closed(part: dict[str, Any]) -> dict[str, Any]:
    return {**part, "additionalProperties": False} if "properties" in part else part


text = (Path(__file__).parents[3] / "docs/protocol.schema.json").read_text()
jsonschema.Draft202012Validator.check_schema(json.loads(text))
definitions = json.loads(text, object_hook=closed)["$defs"]
for side, folder in zip(["request", "reply"], sys.argv[1:], strict=True):
    kinds = {kind["properties"]["type"]["const"]: kind for kind in definitions[side]["oneOf"]}
    unseen = set(kinds)
    for line in (line for file in Path(folder).iterdir() for line in file.read_text().splitlines()):
        # The check sends these two on purpose.
        if "from_a_later_version" not in line and line != '{"type":"polish_platen"}':
            message = json.loads(line)
            schema = {**kinds[message["type"]], "$defs": definitions}
            jsonschema.Draft202012Validator(schema).validate(message)
            unseen.discard(message["type"])
    if unseen:
        sys.exit(f"never seen: {unseen}")
