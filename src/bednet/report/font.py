"""A cut-down copy of Matplotlib's font. Embedding the whole one takes most of the time of saving a small PDF."""

import atexit
import tempfile
from functools import cache
from pathlib import Path

from fontTools.subset import Options, Subsetter
from fontTools.ttLib import TTFont
from matplotlib import get_data_path
from matplotlib.font_manager import FontEntry, fontManager

FAMILY, FALLBACK = "DejaVu Sans", "DejaVu Sans Complete"
LATIN_GREEK_AND_SIGNS = [*range(0x20, 0x180), *range(0x370, 0x3D8), *range(0x2000, 0x20B0), *range(0x2200, 0x2270)]


@cache
def families() -> list[str]:
    """The value for `font.family`: the small font, then the whole one for any other character."""
    whole = Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    folder = tempfile.TemporaryDirectory(prefix="bednet-font-")
    atexit.register(folder.cleanup)
    small = Path(folder.name, whole.name)
    with TTFont(whole, recalcTimestamp=False) as font:
        subsetter = Subsetter(Options(drop_tables=["GSUB", "GPOS", "GDEF", "MATH", "FFTM"], legacy_kern=True))
        subsetter.populate(unicodes=LATIN_GREEK_AND_SIGNS)
        subsetter.subset(font)
        font.save(small)
    # Of two equal matches Matplotlib takes the first. Bold and italic text still finds its own file.
    fontManager.ttflist[:0] = [
        FontEntry(fname=str(path), name=name, size="scalable") for path, name in [(small, FAMILY), (whole, FALLBACK)]
    ]
    return [FAMILY, FALLBACK]
