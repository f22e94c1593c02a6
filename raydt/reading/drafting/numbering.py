"""Columns whose names differ only in a number."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

_VISIT = "(?:v|t|w|m|visit|wave|week|month|year)"
NUMBERED = (
    re.compile(rf"(?P<stem>.*?[^\W_])(?:[_. ]{_VISIT}?[_. ]?)(?P<visit>\d+)", re.IGNORECASE),
    re.compile(r"(?P<stem>.*?[^\W\d_])(?P<visit>\d+)"),
    re.compile(rf"{_VISIT}_?(?P<visit>\d+)[_. ](?P<stem>.+)", re.IGNORECASE),
)
_NAMES_A_VISIT = re.compile(
    rf"(^|[_. ])({_VISIT}|day|fu)[_. ]?\d+[_. a-z]|[_. ]{_VISIT}[_. ]?\d+$", re.IGNORECASE
)


def numbered(names: Sequence[str]) -> dict[str, dict[int, str]]:
    """By stem, the column with each number. A name goes with the first stem that others share."""
    readings = {name: list(_readings(name)) for name in names}
    numbers = defaultdict(set)
    for stem, number in (each for own in readings.values() for each in own):
        numbers[stem].add(number)
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for name, own in readings.items():
        if shared := [(stem, number) for stem, number in own if len(numbers[stem]) > 1]:
            found[shared[0][0]][shared[0][1]] = name
    return {stem: own for stem, own in found.items() if len(own) > 1 and stem not in readings}


def _readings(name: str) -> Iterator[tuple[str, int]]:
    for pattern in NUMBERED:
        if match := pattern.fullmatch(name):
            yield match["stem"], int(match["visit"])
    for digits in re.finditer(r"\d+", name):
        before, after = name[: digits.start()].rstrip("_. "), name[digits.end() :].lstrip("_. ")
        if after:
            yield "_".join(filter(None, (before, after))), int(digits[0])


def names_visits(family: Mapping[int, str]) -> bool:
    return all(map(_NAMES_A_VISIT.search, family.values()))
