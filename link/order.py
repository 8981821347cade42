#!/usr/bin/env python3
"""Writes order.ld, which puts the functions of an ordinary job side by side.

    cargo build --release --config profile.release.package.fanfold.strip=false
    link/order.py target/release/fanfold

It needs valgrind. A list that is out of date does no harm, but saves less memory.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

HERE = Path(__file__).parent


def take_jobs(listener: socket.socket) -> None:
    while True:
        with listener.accept()[0] as link:
            while link.recv(65536):
                pass


def traced(folder: Path) -> list[str]:
    folder.mkdir()
    options = "-q --tool=callgrind --demangle=no --compress-strings=no --trace-children=yes"
    return ["valgrind", *options.split(), f"--callgrind-out-file={folder}/%p"]


def print_a_job(program: str, scratch: Path) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=take_jobs, args=[listener], daemon=True).start()
    device = f"socket://127.0.0.1:{listener.getsockname()[1]}?speed=0"
    os.environ["FANFOLD_HOME"] = str(scratch / "home")
    with subprocess.Popen([*traced(scratch / "manager"), program, "manager"]) as manager:
        while manager.poll() is None and not (scratch / "home/manager.sock").exists():
            time.sleep(0.1)
        try:
            ledger = str(HERE.parent / "examples/ledger.txt")
            for command in [
                [program, "queue", "create", "LP", "--device", device, "--start"],
                [*traced(scratch / "command"), program, "print", ledger, "-P", "LP"],
                [program, "print", __file__, "-P", "LP"],
                [program, "job", "wait", "2"],
            ]:
                subprocess.run(command, check=True)
        finally:
            subprocess.run([program, "manager", "--stop"], check=False)


def pattern(symbol: str) -> str:
    """What `symbol` is called in any build: without the hashes that differ between them."""
    symbol = re.sub(r"17h[0-9a-f]{16}E.*|\.llvm\..*", "17h*" if "17h" in symbol else "*", symbol)
    return re.sub(r"Cs[0-9A-Za-z]{9,11}_", "Cs*_", symbol) if symbol.startswith("_R") else symbol


def functions_run(folder: Path, own: set[str]) -> set[str]:
    traces = "".join(trace.read_text() for trace in folder.iterdir())
    names = re.findall(r"^fn=([^'\n]+)", traces, re.MULTILINE)
    return {pattern(name) for name in names if name in own}


def main() -> None:
    program = os.path.abspath(sys.argv[1])
    own = set(subprocess.check_output(["nm", "--just-symbols", program], text=True).split())
    if not own:
        sys.exit(f"{program} has no symbols; build it as the top of this script says")
    with tempfile.TemporaryDirectory() as scratch:
        print_a_job(program, Path(scratch))
        command, manager = (functions_run(Path(scratch, it), own) for it in ["command", "manager"])
    names = [*sorted(command), *sorted(manager - command)]
    lines = "".join(f"*(.text.{name})\n" for name in names)
    head = "/* Written by order.py. */\nSECTIONS { .text.job : {\n"
    (HERE / "order.ld").write_text(head + lines + "*(.text.unlikely.*)\n} } INSERT BEFORE .text;\n")


main()
