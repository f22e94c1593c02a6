"""The competing events, harms and end values that the user names."""

from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from raydt.common.errors import InputError
from raydt.reading.codes import listed, means_death, texts_named
from raydt.reading.drafting.coding import MOST_CODES, described, with_codes
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.outcomes import find_ending
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Choice, Sheet, option

OTHER_DEATHS = ("other deaths", "all other deaths", "other", "others")


def named_columns(sheet: Sheet, hints: Hints) -> set[str]:
    texts = [each for each in hints.competing if each.casefold() not in (NONE, *OTHER_DEATHS)]
    columns = {sheet.find(_column_of(sheet, text), "competing") for text in texts}
    return columns | {each.column for each in _harms(sheet, hints)} | {*end_values(sheet, hints)}


def _column_of(sheet: Sheet, text: str) -> str:
    return text if text in sheet.names else text.partition("=")[0]


def find_competing(
    panel: Panel, hints: Hints, event: Choice, free: list[str], findings: list[Finding]
) -> tuple[Choice, ...]:
    """Those given by their own codes are settled first, so that a label stands for the rest."""
    sheet, found = panel.sheet, {}
    labels = [text for text in hints.competing if _stands_for_many(sheet, text)]
    by_code: list[str | None] = [each for each in hints.competing if each not in labels]
    for text in by_code if hints.competing else [None]:
        if choice := find_ending(panel, "competing", text, event, free, findings):
            found[text] = choice
    for text in labels:
        found[text] = _the_rest(sheet, text, hints, [event, *found.values()])
        findings.append(Finding("competing", str(found[text]), f"{GIVEN}, as {text}"))
    return tuple(found.values())


def _stands_for_many(sheet: Sheet, text: str) -> bool:
    if text in sheet.names or "=" not in text:
        return text not in sheet.names and text.casefold() in OTHER_DEATHS
    name, _, codes = text.partition("=")
    is_a_code = texts_named(sheet.table[sheet.find(name, "competing")], [codes]).any()
    return not is_a_code and (codes.casefold() in OTHER_DEATHS or "*" in codes)


def _the_rest(sheet: Sheet, text: str, hints: Hints, taken: list[Choice]) -> Choice:
    name, _, codes = text.partition("=") if "=" in text else (taken[0].column, "", text)
    name = sheet.find(name, "competing")
    used = {code for each in taken if each.column == name for code in each.values or ("1",)}
    levels = [level for level in sheet.levels(name) if level not in used]
    if "*" in codes:
        chosen = [level for level in levels if fnmatchcase(level.casefold(), codes.casefold())]
    elif hints.no_event:
        chosen = [
            each for each in levels if each not in sheet.codes(name, hints.no_event, "no-event")
        ]
    else:
        chosen = list(filter(means_death, levels))
    if not chosen:
        raise Doubt(
            f"No other code of {name} is plainly {codes}: it is {listed(sheet.table[name])}. List "
            f"the deaths, as {option('competing', f'{name}=CODE,CODE')}, or the living as "
            "--no-event."
        )
    are_deaths = "*" not in codes or all(map(means_death, chosen))
    return Choice(name, tuple(chosen), label="other deaths" if are_deaths else f"{name} {codes}")


def _harms(sheet: Sheet, hints: Hints) -> list[Choice]:
    """In COL=A,B,OTHER, whatever follows a code and is no column is one more code."""
    texts: list[str] = []
    for part in (part for text in hints.harms for part in sheet.split(text)):
        if texts and "=" in texts[-1] and _column_of(sheet, part) not in sheet.table:
            texts[-1] += f",{part}"
        else:
            texts.append(part)
    return [sheet.choice(text, "harms") for text in dict.fromkeys(texts)]


def find_harms(
    sheet: Sheet, hints: Hints, event: Choice, findings: list[Finding]
) -> tuple[Choice, ...]:
    """One that has a column to itself takes its name."""
    given = [with_codes(sheet, each, "harms") for each in _harms(sheet, hints)]
    columns = [each.column for each in (event, *given)]
    harms = tuple(replace(h, label=h.column) if columns.count(h.column) == 1 else h for h in given)
    findings += [Finding("harm", described(sheet, each), GIVEN) for each in harms]
    return harms


def end_values(sheet: Sheet, hints: Hints) -> list[str]:
    names = [sheet.find(name, "values") for text in hints.values for name in sheet.split(text)]
    for name in names:
        if not sheet.is_numeric(name) or sheet.distinct(name) <= 2:
            raise InputError(
                f"--values: {name} is {listed(sheet.table[name])}, and not a measurement. Give an "
                "outcome that happens or does not as --event or --harms."
            )
    return list(dict.fromkeys(names))


def event_for(panel: Panel, name: str) -> tuple[Choice, Finding]:
    """The checks need an event. Where a value is all there is, it is being above the median."""
    values = panel.by_person(panel.values(name), "last")
    values = values[~np.isnan(values)]
    median = float(np.quantile(values, 0.5, method="lower"))
    cut = median if (values > median).any() else float(values[values < median].max())
    rounded = float(f"{cut:.2g}")
    if panel.sheet.distinct(name) > MOST_CODES and abs(np.mean(values > rounded) - 0.5) < 0.1:
        cut = rounded
    event = replace(Choice(name), above=cut, label=f"{name} above {cut:g}")
    return event, Finding("event", str(event.label), "for the checks, which need one")
