"""The documented Rust API."""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import TARGET

CRATES = ["devctl", "drivers", "queue", "simulator", "symbiont"]
# Traits that the compiler adds, and that no program on a stable toolchain can name.
UNSTABLE = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
# It comes with the feature `schema`, which is for Fanfold's own crates.
UNSTABLE |= {"JsonSchema"}


def show(node: Any) -> str:
    """A type, a bound or a list of them from rustdoc, much as Rust writes it. Paths are left out,
    so that an item may move between private modules."""
    match node:
        case None:
            return ""
        case str():
            return node
        case list():
            return ", ".join(map(show, node))
        case {"path": str(path), "args": args}:
            return path.split("::")[-1] + show(args)
        case {"angle_bracketed": {"args": args, "constraints": constraints}}:
            return f"<{show(args + constraints)}>" if args + constraints else ""
        case {"parenthesized": {"inputs": inputs, "output": output}}:
            return f"({show(inputs)})" + (f" -> {show(output)}" if output else "")
        case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": mutable, "type": inner}}:
            static = "'static " if lifetime == "'static" else ""
            return f"&{static}{'mut ' if mutable else ''}{show(inner)}"
        case {"tuple": members}:
            return f"({show(members)})"
        case {"slice": inner}:
            return f"[{show(inner)}]"
        case {"array": {"type": inner, "len": length}}:
            return f"[{show(inner)}; {length}]"
        case {"dyn_trait": {"traits": traits}}:
            return "dyn " + " + ".join(show(each["trait"]) for each in traits)
        case {"impl_trait": bounds}:
            return "impl " + " + ".join(map(show, bounds))
        case {"trait_bound": {"trait": trait}}:
            return show(trait)
        case {"name": name, "binding": binding}:
            return f"{name} = {show(binding)}"
        case dict():
            return " ".join(
                filter(None, (show(value) for key, value in node.items() if key != "id"))
            )
    return ""


def signature(function: Any) -> str:
    generics, header = function["generics"], function["header"]
    types = [(each["name"], each["kind"].get("type")) for each in generics["params"]]
    bounds = [f"{n}: {show(t['bounds'])}" for n, t in types if t and not t["is_synthetic"]]
    inputs = [kind for _, kind in function["sig"]["inputs"]]
    call = show({"parenthesized": {"inputs": inputs, "output": function["sig"]["output"]}})
    clauses = "; ".join(filter(None, [*bounds, show(generics["where_predicates"])]))
    return f"{'async ' * header['is_async']}fn{call}" + (f" where {clauses}" if clauses else "")


def item_facts(index: Any, item: Any, path: str) -> Iterator[str]:
    """What can be relied on of `item`, which programs know as `path`."""

    def items(ids: list[Any]) -> list[Any]:
        return [index[str(each)] for each in ids if str(each) in index]

    ((kind, inner),) = item["inner"].items()
    members: list[Any] = []
    closed = "non_exhaustive" not in item["attrs"]
    if kind == "module":
        for member in items(inner["items"]):
            use = member["inner"].get("use")
            name = f"{path}::{use['name'] if use else member['name']}"
            for target in items([use["id"]]) if use else [member]:
                yield from item_facts(index, target, name)
            yield name
    elif kind == "function":
        yield f"{path} {signature(inner)}"
        if inner["header"]["is_const"]:
            yield f"{path} is const"
    elif kind in ("constant", "assoc_const", "type_alias", "static"):
        yield f"{path}: {show(inner['type'])}"
    elif kind == "struct_field":
        yield f"{path}: {show(inner)}"
    elif kind in ("struct", "variant"):
        shape = next(iter(inner["kind"].values())) if isinstance(inner["kind"], dict) else []
        ids = shape["fields"] if isinstance(shape, dict) else shape
        members = items(ids)
        private = shape["has_stripped_fields"] if isinstance(shape, dict) else None in shape
        closed = closed and not private
    elif kind == "enum":
        members = items(inner["variants"])
    elif kind == "trait":
        members = items(inner["items"])
        needed = [m["name"] for m in members if not m["inner"].get("function", {}).get("has_body")]
        yield f"{path} needs only {{{', '.join(sorted(needed))}}} and {{{show(inner['bounds'])}}}"
        if inner["is_dyn_compatible"]:
            yield f"{path} can be dyn"
    if kind in ("struct", "variant", "enum") and closed:
        yield f"{path} has only {{{', '.join(sorted(member['name'] for member in members))}}}"
    elif kind == "variant":
        yield path
    for block in items(inner["impls"]) if kind in ("struct", "enum") else []:
        impl = block["inner"]["impl"]
        if impl["trait"] is None:
            members += items(impl["items"])
        elif not (impl["blanket_impl"] or impl["is_negative"] or show(impl["trait"]) in UNSTABLE):
            yield f"{path} impl {show(impl['trait'])} for {show(impl['for'])}"
    for member in members:
        yield from item_facts(index, member, f"{path}::{member['name']}")


def api(scratch: Path) -> Iterator[str]:
    # Rustdoc's JSON is not stable yet. Only rustdoc is told to allow it, so nothing is rebuilt.
    rustdoc = scratch / "rustdoc"
    rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
    rustdoc.chmod(0o755)
    flags = {"RUSTDOC": str(rustdoc), "RUSTDOCFLAGS": "-Zunstable-options --output-format json"}
    command = ["cargo", "doc", "--quiet", "--workspace", "--lib", "--no-deps"]
    subprocess.run(command, env=os.environ | flags, check=True)
    for crate in CRATES:
        docs = json.loads((TARGET / f"doc/fanfold_{crate}.json").read_text())
        yield from item_facts(docs["index"], docs["index"][str(docs["root"])], crate)
