"""Which values of a column mean yes, and what to call them."""

import numpy as np

from raydt.common.errors import InputError
from raydt.reading.codes import listed
from raydt.reading.drafting.hints import Doubt
from raydt.reading.drafting.names import NEGATIVE, suggests
from raydt.reading.drafting.sheet import Choice, Sheet, option
from raydt.reading.values import as_number

MOST_CODES = 6


def name_for(choice: Choice) -> str:
    """A level that is a word speaks for itself. A code needs its column."""
    if choice.label or not choice.values:
        return choice.label or choice.column
    levels = " or ".join(choice.values)
    are_words = all(len(value) > 2 and np.isnan(as_number(value)) for value in choice.values)
    return levels if are_words else f"{choice.column} {levels}"


def with_codes(sheet: Sheet, choice: Choice, flag: str) -> Choice:
    """A column that is not plainly 0 and 1 needs its code named."""
    name = choice.column
    if choice.values:
        return choice
    if sheet.is_flag(name):
        if flag != "censoring":
            require_one_to_mean_yes(sheet, name, flag)
        return choice
    sheet.table.refuse_error_cells([name])
    if sheet.distinct(name) < 2:
        raise InputError(f"--{flag}: {name} is the same in every row. Check the column.")
    if sheet.distinct(name) > MOST_CODES and sheet.times(name) is not None and flag != "censoring":
        if not np.isnan(sheet.values(name)).any():
            raise Doubt(
                f"{name} has many values and no blank. Give --{flag} a status column, or name a "
                f"measurement at the end as {option('values', name)}."
            )
        return Choice(name, timed=True)
    example = option(flag, f"{name}=CODE")
    raise Doubt(f"{name} is {listed(sheet.table[name])}. Say which is the {flag}: {example}.")


def require_one_to_mean_yes(sheet: Sheet, name: str, flag: str) -> None:
    label = sheet.levels(name)[-1]
    says_no = NEGATIVE.fullmatch(label.casefold())
    if says_no or (flag == "event" and suggests(name, "not the event")):
        sign = f"1 is labelled {label}" if says_no else "1 usually means censored"
        raise which_of_0_and_1(name, flag, sign)


def which_of_0_and_1(name: str, flag: str, sign: str) -> Doubt:
    zero, one = (option(flag, f"{name}={code}") for code in (0, 1))
    return Doubt(f"In {name}, {sign}. Give {zero}, or {one} if that is meant.")


def described(sheet: Sheet, choice: Choice) -> str:
    if choice.timed:
        return f"{choice} (its time; a blank is none)"
    label = sheet.table[choice.column].labels.get("1")
    if not choice.values and (label or suggests(choice.column, "censoring")):
        return f"{choice} (1 is {label or 'yes'})"
    return str(choice)
