"""Users' text with nothing in it that a terminal would obey, or that would reorder a line."""

import re

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """Each such character is written as its escape. Line ends and tabs stay."""
    lines = text.replace("\r\n", "\n")
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), lines)
