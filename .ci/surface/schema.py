"""What JSON Schemas say: the protocol's, and those in the description of the HTTP API."""

from collections.abc import Iterator
from typing import Any


def branches(schema: Any) -> list[Any]:
    return [*schema.get("oneOf", []), *schema.get("anyOf", [])]


def messages(schema: Any, path: str) -> Iterator[str]:
    """The messages, fields and fixed words in the protocol's schema."""
    if not isinstance(schema, dict):
        return
    for word in schema.get("enum", []):
        yield f"{path} can be {word}"
    for name, member in (schema.get("$defs", {}) | schema.get("properties", {})).items():
        yield f"{path}.{name}"
        yield from messages(member, f"{path}.{name}")
    for branch in branches(schema):
        kind = branch.get("properties", {}).get("type", {}).get("const")
        if kind and path.endswith(".reply"):
            yield f"{path} {kind} needs only {{{', '.join(sorted(branch['required']))}}}"
        yield from messages(branch, f"{path} {kind}" if kind else path)


def shape(schema: Any, path: str) -> Iterator[str]:
    """The fields, types and fixed words of a value."""
    if not isinstance(schema, dict):
        return
    kinds = schema.get("type", [])
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        yield f"{path}: {kind}"
    if "$ref" in schema:
        yield f"{path}: {schema['$ref'].split('/')[-1]}"
    for word in [schema["const"]] if "const" in schema else schema.get("enum", []):
        yield f"{path} can be {word}"
    for name, member in schema.get("properties", {}).items():
        yield from shape(member, f"{path}.{name}")
    if "items" in schema:
        yield from shape(schema["items"], f"{path}[]")
    for branch in branches(schema):
        yield from shape(branch, path)


def routes(description: Any) -> Iterator[str]:
    """Each route of an OpenAPI description, with what it takes and gives."""
    for name, schema in description["components"]["schemas"].items():
        yield from shape(schema, f"http {name}")
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            route = f"http {method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            needed = [each["name"] for each in operation["parameters"] if each["required"]]
            for each in operation["parameters"]:
                yield from shape(each["schema"], f"{route} {each['in']} {each['name']}")
            for media, body in operation.get("requestBody", {}).get("content", {}).items():
                needed += body.get("schema", {}).get("required", [])
                yield f"{route} takes {media}"
                yield from shape(body.get("schema", {}), f"{route} body ")
            yield f"{route} needs only {{{', '.join(sorted(needed))}}}"
            for status, answer in operation["responses"].items():
                for media, body in answer["content"].items() if status < "400" else []:
                    yield f"{route} gives {status} {media}"
                    yield from shape(body["schema"], f"{route} gives ")
