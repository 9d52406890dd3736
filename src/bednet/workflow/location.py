"""Where the package's sources and the Snakefile are, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
_PACKED = PACKAGE / "workflow" / "files"

IN_CHECKOUT = not _PACKED.is_dir()
ROOT = PACKAGE.parent.parent if IN_CHECKOUT else _PACKED
