"""Users' own words in a figure, in whatever script they are."""

import itertools
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager

from hil.errors import printable


def lettering(text: str) -> dict[str, Any]:
    """Arguments for a label, with installed fonts that have its letters; the rest are spelt out."""
    text, families = printable(text), []
    missing = set(map(ord, text)) - {ord("\n")}
    usual = font_manager.FontProperties().get_name()
    installed = sorted({font.name for font in font_manager.fontManager.ttflist if _is_plain(font)})
    for family in itertools.chain([usual], installed):
        if not missing:
            break
        if found := missing & _letters(family):
            families.append(family)
            missing -= found
    shown = "".join(f"\\u{ord(each):04x}" if ord(each) in missing else each for each in text)
    return {"text": shown, "fontfamily": families or [usual], "parse_math": False}


def _is_plain(font: font_manager.FontEntry) -> bool:
    """Matplotlib's last resort has every letter, but only as a box."""
    return font.style == "normal" and font.weight in (400, "normal") and "Last" not in font.name


@cache
def _letters(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that is gone, or only has bitmaps
        properties = font_manager.FontProperties(family=[family])
        path = font_manager.findfont(properties, fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()
