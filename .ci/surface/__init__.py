"""What programs may rely on, as lines of text. `released.py` keeps and checks them."""

import os
from pathlib import Path

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", "target")).resolve()
