"""Print, as sheets of text, what EscaPy makes of an ESC/P capture.

Usage: read_escp.py CAPTURE PINS CHARACTERS_TO_THE_INCH

Rows and columns come from where EscaPy's PDF puts each piece of text, so a wrong
pitch or spacing shows as text in the wrong place.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from pypdf import PageObject, PdfReader
from pypdf.generic import ByteStringObject, TextStringObject

# A 9.5 by 12 inch sheet, so that an 11-inch form fits within EscaPy's own margins.
CONFIG = "[misc]\npage_size = 684, 864\n"
POINTS_PER_ROW = 12
# EscaPy advances by the widths of 10.5-point Courier, where 12-point would be true to pitch.
POINTS_PER_INCH_ACROSS = 72 * 10.5 / 12

Piece = tuple[float, float, str]


def pieces(page: PageObject) -> list[Piece]:
    """Each piece of text on a page, with its position in points."""
    found: list[Piece] = []
    x = y = 0.0
    contents = page.get_contents()
    for operands, operator in contents.operations if contents is not None else []:
        if operator == b"Tm":
            x, y = float(operands[4]), float(operands[5])
        elif operator == b"Tj":
            text: ByteStringObject | TextStringObject = operands[0]
            found.append((x, y, text.original_bytes.decode("cp1252")))
    return found


def sheet(found: list[Piece], origin: Piece, pitch: float) -> str:
    """The rows of one page, counted from `origin`, and then a form feed."""
    rows: dict[int, dict[int, str]] = {}
    for x, y, text in found:
        row = rows.setdefault(round((origin[1] - y) / POINTS_PER_ROW), {})
        row.update(
            enumerate(text, round((x - origin[0]) * pitch / POINTS_PER_INCH_ACROSS))
        )
    lines = (rows.get(number, {}) for number in range(max(rows, default=-1) + 1))
    texts = ("".join(line.get(at, " ") for at in range(256)).rstrip() for line in lines)
    return "".join(text + "\n" for text in texts) + "\f"


def main() -> None:
    capture, pins, pitch = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        config, pdf = Path(folder, "escapy.conf"), Path(folder, "out.pdf")
        config.write_text(CONFIG)
        data = Path(str(files("escapy")))
        shutil.copy(next(data.rglob("generic.conf")), folder)
        escapy = Path(sys.executable).with_name("escapy")
        options = [
            "--pins",
            pins,
            "--no-single_sheets",
            "-c",
            str(config),
            "-o",
            str(pdf),
        ]
        subprocess.run(
            [escapy, *options, Path(capture).resolve()],
            check=True,
            cwd=folder,
            env={**os.environ, "HOME": folder, "XDG_CONFIG_HOME": folder},
            stdout=sys.stderr,
        )
        pages = [pieces(page) for page in PdfReader(pdf).pages]
    # EscaPy starts a page at each form feed, the last one too.
    if not pages[-1]:
        pages.pop()
    sheets = "".join(sheet(page, pages[0][0], float(pitch)) for page in pages)
    sys.stdout.buffer.write(sheets.encode())


if __name__ == "__main__":
    main()
