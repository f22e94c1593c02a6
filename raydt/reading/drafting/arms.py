"""Several arms: from the levels of one column, or from two columns that make a factorial."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.arms import level_text, read_actions
from raydt.reading.codes import OTHER_ARM, listed, near_misses, texts_named
from raydt.reading.drafting.coding import MOST_CODES, require_one_to_mean_yes
from raydt.reading.drafting.hints import BLANK, GIVEN, Doubt, Finding, Hints
from raydt.reading.drafting.kinds import Keys
from raydt.reading.drafting.sheet import Sheet, joined, option
from raydt.reading.table import Column
from raydt.reading.values import BLANK as NO_VALUE
from raydt.reading.values import as_number
from raydt.study.loading import validated
from raydt.study.roles import CROSSED, MOST_ARMS, Treatment

ALL, POOLED = "all", "|"
FAR_COMMONER = 5
TREATED, CONTROL, OTHER = "treated", "control", "another arm"

Levels = dict[str, tuple[str, ...]]
"""By name, the values that make each."""


@dataclass(frozen=True)
class DraftedArms:
    treatment: Treatment

    @property
    def keys(self) -> Keys:
        return self.treatment.model_dump(mode="json", exclude_defaults=True)

    @property
    def finding(self) -> Finding:
        own = self.treatment
        columns = " and ".join(filter(None, [own.column, own.crossed_with]))
        against = ", ".join(own.control) or BLANK
        return Finding("treatment", f"{columns}: {joined([*own.arms])}, against {against}", GIVEN)

    def as_two_arms(self, sheet: Sheet, hints: Hints) -> tuple[Sheet, Hints]:
        """With any arm as one treatment, which is all that the rest of a draft needs to know."""
        own, actions = self.treatment, read_actions(sheet.table, self.treatment)
        kinds = [actions == NO_VALUE, actions == OTHER_ARM, actions == 0]
        simple = Column(own.column, ["", OTHER, CONTROL, TREATED], np.select(kinds, range(3), 3))
        columns = [
            simple.take(np.arange(len(actions))) if each.header == own.column else each
            for each in sheet.table.columns
            if each.header != own.crossed_with
        ]
        given = {"treatment": f"{own.column}={TREATED}", "control": CONTROL}
        return Sheet(replace(sheet.table, columns=columns)), hints.model_copy(update=given)


def draft_arms(sheet: Sheet, hints: Hints) -> DraftedArms | None:
    """None unless the options ask for several."""
    if factors := _factors(sheet, hints):
        keys = _factorial(sheet, hints, factors)
    elif hints.arms:
        keys = _of_one_column(sheet, hints)
    elif hints.price:
        raise InputError("--price is of one of several arms. Give --arms, or else run's --alpha.")
    else:
        return None
    if not 2 <= len(keys["arms"]) <= MOST_ARMS:
        raise InputError(
            f"There would be {len(keys['arms'])} arms besides the control, and there may be 2 to "
            f"{MOST_ARMS}. Pool some, as in --arms 'A{POOLED}B,C'; for one, give --treatment COL=A."
        )
    keys["arms"] = {name: {"values": values} for name, values in keys["arms"].items()}
    for text in hints.price:
        name, _, price = text.rpartition("=")
        if name not in keys["arms"] or not as_number(price) >= 0:
            names = joined([*keys["arms"]])
            raise InputError(f"--price {text}: give ARM=NUMBER, of 0 or more, for one of {names}.")
        keys["arms"][name]["price"] = as_number(price)
    return DraftedArms(validated(Treatment, keys, "The options"))


def _factors(sheet: Sheet, hints: Hints) -> list[str]:
    """The two --treatment, or the two columns of one. Else none."""
    if hints.second_treatment:
        return [str(hints.treatment), hints.second_treatment]
    names = sheet.split(hints.treatment or "")
    if len(names) < 2 or not all(name in sheet.table for name in names):
        return []
    if len(names) > 2:
        raise InputError("--treatment: a factorial takes two columns. Combine the others first.")
    return names


def _of_one_column(sheet: Sheet, hints: Hints) -> Keys:
    if not (hints.treatment and hints.control):
        raise InputError("--arms needs --treatment COL and --control LEVEL beside it.")
    name, arms = sheet.find(hints.treatment, "treatment"), str(hints.arms)
    sheet.table.refuse_error_cells([name])
    codes, levels = hints.control.split(","), sheet.levels(name)
    has_blank = BLANK in codes and BLANK not in levels
    given = ",".join(code for code in codes if not (has_blank and code == BLANK))
    control = sheet.codes(name, given, "control") if given else ()
    pools: list[tuple[str, ...]]
    if arms == ALL and ALL not in levels:
        if len(levels) > MOST_CODES:
            raise InputError(
                f"--arms all: {name} has {len(levels):,} levels. List up to {MOST_ARMS}."
            )
        pools = [(level,) for level in _common_levels(sheet.table[name], levels, control)]
    else:
        pools = [
            sum((sheet.codes(name, level.strip(), "arms") for level in each.split(POOLED)), ())
            for each in arms.split(",")
        ]
    named = [*control, *(level for pool in pools for level in pool)]
    if near := near_misses(sheet.table[name], named):
        without = option("where", f"{name}!=" + ",".join(near))
        raise Doubt(
            f"{name} also has {joined(near)}, which may be an arm misspelt. Pool it with its arm, "
            f"as in --arms 'A{POOLED}B', or else give {without}."
        )
    if not control and len(named) < len(levels):
        raise InputError(f"--arms: with a blank as the control, list every level of {name}.")
    return {
        "name": name,
        "column": name,
        "control": control,
        "blank": "untreated" if has_blank else "unknown",
        "arms": {_name(name, pool): pool for pool in pools},
    }


def _common_levels(column: Column, levels: list[str], control: tuple[str, ...]) -> list[str]:
    """Each in its commonest spelling. A rare one that is like another is left to be asked about."""
    counts = np.bincount(column.codes, minlength=len(column.texts))
    own = {level: counts * texts_named(column, [level]) for level in levels}
    found = []
    for level in levels:
        is_a_slip = any(
            FAR_COMMONER * own[level].sum() < own[other].sum()
            and level in near_misses(column, [other])
            for other in levels
        )
        if not (is_a_slip or (own[level] * texts_named(column, control)).any()):
            found.append(level_text(column, int(own[level].argmax())))
    return found


def _name(column: str, values: tuple[str, ...]) -> str:
    """A bare code would say nothing in a sentence."""
    name = " or ".join(values)
    return f"{column} {name}" if all(np.isfinite(as_number(each)) for each in values) else name


def _factorial(sheet: Sheet, hints: Hints, factors: list[str]) -> Keys:
    if hints.arms:
        raise InputError("--arms: two treatment columns make their own arms. Leave it out.")
    controls: list[str | None] = [*hints.control.split(",")] if hints.control else [None, None]
    if len(controls) != len(factors):
        raise InputError("--control: give a level for each of the two columns, as in N,N.")
    (first, of_first), (second, of_second) = map(_factor, [sheet] * 2, factors, controls)
    if first == second:
        raise InputError(f"--treatment: {first} is given twice. Name two columns, or give --arms.")
    present = {*zip(_texts(sheet.table[first]), _texts(sheet.table[second]), strict=True)}
    arms = {}
    for names in product(of_first, of_second):
        pairs = product(of_first[names[0]], of_second[names[1]])
        if values := [CROSSED.join(pair) for pair in pairs if pair in present]:
            arms[CROSSED.join(filter(None, names))] = values
    if "" not in arms:
        raise InputError(f"No one has the control of both {first} and {second}. Check --control.")
    control = arms.pop("")
    name = f"{first} or {second}"
    return {"name": name, "column": first, "crossed_with": second, "control": control, "arms": arms}


def _texts(column: Column) -> Array:
    texts = [level_text(column, code) for code in range(len(column.texts))]
    return np.asarray(np.array(texts, object)[column.codes])


def _factor(sheet: Sheet, given: str, control: str | None) -> tuple[str, Levels]:
    """Its column and its levels, of which the control has no name."""
    choice = sheet.choice(given, "treatment")
    name, column = choice.column, sheet.table[choice.column]
    sheet.table.refuse_error_cells([name])

    def texts(marked: Array) -> tuple[str, ...]:
        codes = np.flatnonzero(marked & ~column.missing).tolist()
        return tuple(sorted({level_text(column, code) for code in codes}))

    is_treated = np.zeros(len(column.texts), bool)
    is_treated[column.codes] = sheet.marked(choice)
    if control is None and not choice.values:
        if not sheet.is_flag(name):
            raise Doubt(
                f"The treatment {name} is {listed(column)}. Give each column's control, as in "
                f"--control N,N, or else {option('treatment', f'{name}=LEVELS')} for the treated."
            )
        require_one_to_mean_yes(sheet, name, "treatment")
    is_control = ~is_treated
    if control is not None:
        is_control = texts_named(column, sheet.codes(name, control.strip(), "control"))
    others = texts(is_treated if choice.values else ~is_control)
    if choice.values or len(others) == 1 or sheet.is_flag(name):
        return name, {"": texts(is_control), name: others}
    return name, {"": texts(is_control)} | {f"{name} {level}": (level,) for level in others}
