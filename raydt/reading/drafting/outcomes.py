"""Which columns hold the event, the competing event and censoring."""

import numpy as np

from raydt.reading.drafting.coding import described, with_codes
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Choice, joined, option


def find_event(panel: Panel, hints: Hints, free: list[str]) -> tuple[Choice, Finding]:
    sheet = panel.sheet
    if hints.event:
        choice, why = sheet.choice(hints.event, "event"), GIVEN
    elif hints.censoring not in (None, NONE) and not suggesting(free, "event", "death"):
        name = sheet.choice(str(hints.censoring), "censoring").column
        raise Doubt(
            "Name the event with --event. If all who are not censored had it, give "
            f"{option('event', f'{name}=0')} in place of --censoring."
        )
    else:
        name, why = _guess_event(panel, free)
        choice = Choice(name)
    choice = with_codes(sheet, choice, "event")
    return choice, Finding("event", described(sheet, choice), why)


def _guess_event(panel: Panel, free: list[str]) -> tuple[str, str]:
    named, deaths = suggesting(free, "event"), suggesting(free, "death")
    flags = [n for n in free if panel.sheet.is_flag(n) and not suggests(n, "censoring")]
    final = [name for name in flags if panel.only_at_the_end(panel.values(name) == 1)]
    if not panel.has_repeats:
        found, why = suggesting(free, "event", "death", "later outcome"), "its name"
    elif named:
        found, why = named, "its name"
    else:
        found, why = [n for n in final if n not in deaths] or final, "it is 1 only in last rows"
    if len(found) == 1:
        return found[0], why
    if not free:
        raise Doubt("No column has the few values of an event. Name it with --event.")
    likeliest_first = sorted(
        free, key=lambda name: not suggests(name, "censoring", "later outcome")
    )
    raise Doubt(f"The event could be {joined(found or likeliest_first)}. Say which with --event.")


def find_ending(
    panel: Panel,
    role: str,
    hint: str | None,
    event: Choice,
    free: list[str],
    findings: list[Finding],
) -> Choice | None:
    """The competing event or censoring. Unasked, it takes both a name and last rows to be one."""
    sheet = panel.sheet
    if hint == NONE:
        return None
    if hint:
        choice = with_codes(sheet, sheet.choice(hint, role), role)
        findings.append(Finding(role, described(sheet, choice), GIVEN))
        return choice
    for name in suggesting(free, "death" if role == "competing" else "censoring"):
        words = [level for level in sheet.levels(name) if level.casefold() == "censored"]
        choice = Choice(name, () if sheet.is_flag(name) else tuple(words))
        if not (sheet.is_flag(name) or words):
            continue
        marked = panel.marked(choice)
        # A wide file may repeat the mark, or leave blanks, after it.
        goes_on = (panel.so_far(marked) > 0) & ~marked & ~np.isnan(panel.values(name))
        is_own_ending = role == "competing" or not (marked & panel.marked(event)).any()
        ends_records = (marked & ~panel.is_first).any() and not goes_on.any()
        if ends_records and is_own_ending:
            findings.append(Finding(role, str(choice), "its name, and records end with it"))
            return choice
    return None
