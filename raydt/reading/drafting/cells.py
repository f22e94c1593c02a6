"""What a column's texts say besides numbers: units, bounds, words for no value, and case."""

import re
from collections import Counter, defaultdict

import numpy as np

from raydt.reading.no_value import says_no_value
from raydt.reading.table import MISSING, Column
from raydt.reading.values import TRUTH, as_number, normalised, spellings, without_unit

MOST_NUMBERED_LEVELS = 5
FEWEST_WITH_A_UNIT = 12
_BOUND = re.compile(r"[<>]=?(.+)|(.+)\+(.*)")
_WITH_UNIT = re.compile(
    r"[+-]?\d+([.,]\d+)? ?(?P<after>[^\W\d_][^\d]{0,14}\d?|[%°€£$][CF]?)|(?P<before>[€£$]) ?[\d.,]+"
)


def tells_case(column: Column) -> bool:
    """Whether capitals make a level of their own: AA, Aa and aa, but not Male and MALE."""
    forms = defaultdict(set)
    for text in column.texts:
        forms[text.casefold()].add(text)
    return any(
        len(own) > 1
        and folded not in {*TRUTH, *MISSING, "m"}
        and not re.search(r"[^\W\d_]{3}", folded)
        for folded, own in forms.items()
    )


def unit_beside(column: Column) -> str | None:
    """That which stands beside most of the numbers, if they are too many to be levels."""
    found = (_WITH_UNIT.fullmatch(text) for text in column.texts)
    units = Counter(match["after"] or match["before"] for match in found if match)
    unit, count = next(iter(units.most_common(1)), (None, 0))
    return unit if count > max(FEWEST_WITH_A_UNIT, len(column.texts) / 4) else None


def words_among_numbers(column: Column) -> list[str]:
    """The texts that are not numbers, in a column of measurements."""
    unit = unit_beside(column)
    pairs = zip(column.texts, spellings(column, TRUTH), strict=True)
    given = [(text, without_unit(own, unit)) for text, own in pairs if own not in MISSING]
    words = [text for text, spelled in given if np.isnan(as_number(spelled))]
    return words if len(given) - len(words) > max(len(words), MOST_NUMBERED_LEVELS) else []


def stand_ins(column: Column) -> dict[str, float]:
    """Among those words, the bound of such as <5 or 90+, and NaN for such as unknown."""
    found, unit = {}, unit_beside(column)
    for word in words_among_numbers(column):
        bound = _BOUND.fullmatch(normalised(word))
        bare = bound and without_unit(bound[1] or bound[2] + bound[3], unit).strip()
        if bare and not np.isnan(number := as_number(bare)):
            found[word] = number
        elif says_no_value(word):
            found[word] = np.nan
    return found
