"""Which columns hold the event, the competing event and censoring."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.reading.codes import near_misses, texts_named
from raydt.reading.contradictions import blanks_follow_outcome
from raydt.reading.drafting.coding import MOST_CODES, described, which_of_0_and_1, with_codes
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Choice, joined, option

HEAP = 0.1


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
    choice = replace(with_codes(sheet, choice, "event"), recurrent=hints.recurrent)
    if not (choice.values or choice.timed) and (sign := _sign_of_censoring(panel, choice)):
        raise which_of_0_and_1(choice.column, "event", sign)
    _ask_about_blank_times(panel, choice)
    return choice, Finding("event", described(sheet, choice), why)


def _sign_of_censoring(panel: Panel, flag: Choice) -> str | None:
    """Some files call the event's flag cens or censor, and mean the opposite of others that do."""
    marked = panel.by_person(panel.marked(flag), "max")
    ends = panel.by_person(panel.ends, "max") - panel.begins[panel.is_first]
    marked, ends = marked[~np.isnan(ends)], ends[~np.isnan(ends)]
    if marked.all() or not marked.any():
        return None
    if (
        suggests(flag.column, "perhaps not the event")
        and ends[marked].mean() >= ends[~marked].mean()
    ):
        return "1 may mean censored"
    at_the_end = ends == ends.max()
    is_a_heap = at_the_end.sum() >= max(MIN_EVENTS, HEAP * len(ends)) and not at_the_end.all()
    if is_a_heap and marked[at_the_end].mean() > max(1 - HEAP, 2 * marked[~at_the_end].mean()):
        return "nearly all who are followed to the end have a 1, so it may mean censored"
    return None


def _ask_about_blank_times(panel: Panel, event: Choice) -> None:
    """As where one column has the days to death, and another the days to the last visit."""
    blank, sheet = np.isnan(panel.ends), panel.sheet
    if event.timed or not blanks_follow_outcome(blank, panel.marked(event)):
        return
    filling = [
        name
        for name in sheet.names
        if sheet.distinct(name) > MOST_CODES
        and sheet.times(name) is not None
        and np.mean(np.isnan(panel.values(name)) != blank) > 1 - HEAP
    ]
    other = filling[0] if filling else "COLUMN"
    if panel.marked(event)[blank].mean() > 0.5:
        remedy = f"Give the time of the event as {option('event', other)}."
    else:
        remedy = f"Give the end of follow-up as {option('time', other)}, and this time as --event."
    raise Doubt(f"Whether the follow-up time is blank depends on {event.column}. {remedy}")


def other_codes(
    panel: Panel, hints: Hints, event: Choice, endings: list[Choice | None]
) -> list[Finding]:
    """Those of the event's column that mean no event, with their counts of rows."""
    sheet, name = panel.sheet, event.column
    if event.timed or event.above is not None:
        return []
    column, own = sheet.table[name], [each for each in endings if each and each.column == name]
    named = [value for each in (event, *own) for value in each.values or ("1",)]
    is_other = ~texts_named(column, named) & ~column.missing
    answered = sheet.codes(name, hints.no_event, "no-event") if hints.no_event else ()
    settled = texts_named(column, answered)
    unsettled = {column.texts[n] for n in np.flatnonzero(is_other & ~settled)}
    counts = np.bincount(column.codes[panel.row], minlength=len(column.texts))

    def with_counts(texts: list[str]) -> str:
        rows = {text: counts[n] for n, text in enumerate(column.texts)}
        by_size = sorted(texts, key=rows.__getitem__, reverse=True)
        return joined([f"{column.labels.get(text, text)} ({rows[text]:,})" for text in by_size])

    if near := [text for text in near_misses(column, event.values) if text in unsettled]:
        all_codes = Choice(name, (*event.values, *near))
        raise Doubt(
            f"{name} also has {with_counts(near)}, which may mean the same. Give:"
            f"\n    {option('event', all_codes)} if so"
            f"\n    {option('no-event', ','.join(near))} if not"
        )
    others = [column.texts[n] for n in np.flatnonzero(is_other)]
    return [Finding("no event", with_counts(others), f"the other codes of {name}, with their rows")]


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
