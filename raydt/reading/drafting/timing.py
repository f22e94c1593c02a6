"""Which columns hold time, and so which layout a table has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.counters import counts_steps
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests, words_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.people import clashes
from raydt.reading.drafting.sheet import Choice, Sheet, joined, option
from raydt.reading.layouts.clock import counts_times_of_day, least_by_person
from raydt.reading.layouts.spells import are_inclusive, opening_forms
from raydt.reading.layouts.steps import positions_in_file
from raydt.reading.time_of_day import parts_of_days
from raydt.study.time import DAYS_IN, ClockKind, Layout

MOSTLY = 0.8
MOST_KINDS_OF_ROW = 4
PEOPLE_PROBED = 25


@dataclass(frozen=True)
class Timing:
    """`visits` stands for any row per visit, until its steps show whether they are plain ones."""

    layout: Layout
    columns: dict[str, str]
    """By their keys in a study's `time`."""
    panel: Panel
    why: str
    dated: bool = False
    clock: ClockKind = "shared"
    eligible: Choice | None = None

    @property
    def opening(self) -> str | None:
        """The column that says when each row begins, if there is one."""
        keys = {"start-stop": "start_column", "follow-up": "visit_column"}
        return self.columns.get(keys.get(self.layout, "column"))

    @property
    def finding(self) -> Finding:
        return Finding("time", ", ".join(self.columns.values()), self.why)


def find_timing(sheet: Sheet, person: Array, hints: Hints, taken: set[str]) -> Timing:
    free = [name for name in sheet.names if name not in taken]
    repeats = len(person) > person.max() + 1
    if hints.time == NONE and NONE not in sheet.names:
        return _untimed(sheet, person, repeats, GIVEN)
    named = [sheet.find(name, "time") for name in sheet.split(hints.time)] if hints.time else []
    visit = sheet.find(hints.visit_time, "visit-time") if hints.visit_time else None
    if len(named) > 2 or (visit and len(named) == 2):
        raise InputError("--time takes one column, or a start and a stop with no --visit-time.")
    if len(named) == 2:
        return _start_stop(sheet, person, named[0], named[1], GIVEN)
    if visit and not named:
        return _guess_beside_visits(sheet, person, visit, free)
    if visit:
        return _follow_up(sheet, person, named[0], visit, GIVEN)
    if not repeats:
        return (
            _follow_up(sheet, person, named[0], None, GIVEN) if named else _guess_once(sheet, free)
        )
    if named and _is_fixed(sheet, person, named[0]):
        clocks = _clocks(sheet, person, free)
        if len(clocks) != 1 or not suggests(clocks[0], "clock"):
            raise _rows_repeat(sheet, person, named[0])
        return _follow_up(sheet, person, named[0], clocks[0], f"given; {clocks[0]} dates the rows")
    pair = _touching_pair(sheet, person, free)
    if pair and (not named or (named[0] in pair and not _is_regular(sheet, person, named[0]))):
        return _start_stop(sheet, person, *pair, "each row starts where the last one stopped")
    if named:
        return _visits(sheet, person, named[0], GIVEN)
    return _guess_clock(sheet, person, free)


def _times(sheet: Sheet, *names: str) -> list[Array]:
    """Dates are in the sheet's unit of time."""
    table, found = sheet.table, []
    table.refuse_error_cells(names)
    to_the_minute = counts_times_of_day(table, list(names), sheet.unit_of_time)
    for name in names:
        if (times := sheet.times(name)) is None:
            examples = joined(sheet.levels(name)[-3:])
            raise InputError(
                f"{name} cannot be a time: it must hold numbers or dates, not {examples}."
            )
        if sheet.is_dated(name):
            times = times + parts_of_days(table[name]) if to_the_minute else times
            times = times / DAYS_IN[sheet.unit_of_time]
        found.append(times)
    return found


def _since_first(person: Array, opening: Array, *times: Array) -> list[Array]:
    first = pd.Series(opening).groupby(person).transform("min").to_numpy()
    return [each - first for each in times]


def _is_fixed(sheet: Sheet, person: Array, name: str) -> bool:
    return bool(pd.Series(sheet.values(name)).groupby(person).nunique().max() == 1)


def _is_regular(sheet: Sheet, person: Array, name: str) -> bool:
    return counts_steps(_times(sheet, name)[0], person)


def _untimed(sheet: Sheet, person: Array, repeats: bool, why: str) -> Timing:
    position = positions_in_file(person, person.max() + 1).astype(float)
    panel = Panel.of(sheet, person, position, position + 1)
    if repeats:
        return Timing("steps", {}, panel, f"{why}: rows count as steps, in the file's order")
    return Timing("no time", {}, panel, f"{why}: everyone is taken to be followed equally long")


def _start_stop(sheet: Sheet, person: Array, start: str, stop: str, why: str) -> Timing:
    (begins, ends), dated = _times(sheet, start, stop), sheet.is_dated(start)
    if np.mean(np.isnan(begins) != np.isnan(ends)) > MOSTLY:
        raise Doubt(
            f"Each person has either {start} or {stop}. Give the one that ends follow-up without "
            "the event as --time, and the event's as --event."
        )
    if dated:
        begins, ends = _since_first(person, begins, begins, ends)
    panel = Panel.of(sheet, person, begins, ends)
    if (panel.changes(panel.begins) == 0).sum() > MOSTLY * (~panel.is_first).sum():
        raise _rows_repeat(sheet, person, start)
    day = 1 / DAYS_IN[sheet.unit_of_time] if dated else 1
    if are_inclusive((panel.begins[~panel.is_first] - panel.ends[~panel.is_last]) / day):
        panel = replace(panel, ends=panel.ends + day)
    columns = {"start_column": start, "column": stop}
    return Timing("start-stop", columns, panel, f"{why}: start and stop", dated)


def _follow_up(sheet: Sheet, person: Array, name: str, visit: str | None, why: str) -> Timing:
    (ends, *visits), dated = _times(sheet, *filter(None, (name, visit))), sheet.is_dated(name)
    if not visit:
        if dated:
            raise InputError(f"{name} holds dates. Give the day of entry too: --time ENTRY,{name}.")
        panel = Panel.of(sheet, person, np.zeros(len(ends)), ends)
        return Timing("follow-up", {"column": name}, panel, f"{why}: each person's follow-up")
    (begins,) = visits
    if dated:
        (ends,) = _since_first(person, begins, ends)
    if sheet.is_dated(visit):
        (begins,), dated = _since_first(person, begins, begins), True
    is_opening = opening_forms(person, begins, ~np.isnan(ends))
    ends = least_by_person(person, ends)[person]
    begins = np.where(is_opening, 0, np.where(np.isnan(begins), ends, begins))
    columns, panel = {"column": name, "visit_column": visit}, Panel.of(sheet, person, begins, ends)
    return Timing("follow-up", columns, panel, f"{why}: follow-up, and each visit's time", dated)


def _visits(sheet: Sheet, person: Array, name: str, why: str, surely: bool = False) -> Timing:
    """Unless they `surely` date visits, the times could each be the end of a follow-up."""
    (times,) = _times(sheet, name)
    sizes = np.bincount(person)
    same_rows = sizes.min() == sizes.max() <= MOST_KINDS_OF_ROW
    timed = ~np.isnan(times)
    repeated = pd.DataFrame({"person": person, "time": times})[timed].duplicated().mean()
    if repeated > 1 - MOSTLY or (same_rows and not counts_steps(times, person) and repeated):
        raise _rows_repeat(sheet, person, name)
    panel = Panel.of(sheet, person, times, times)
    if not (surely or sheet.is_dated(name) or _begin_together(panel) or _keep_a_rhythm(panel)):
        raise _rows_repeat(sheet, person, name)
    return Timing(
        "visits", {"column": name}, panel, f"{why}: a row per visit", sheet.is_dated(name)
    )


def _begin_together(panel: Panel) -> bool:
    first = panel.begins[panel.is_first]
    return bool(np.mean(first == np.nanmin(first)) >= 0.5)


def _keep_a_rhythm(panel: Panel) -> bool:
    gaps = panel.changes(panel.begins).round(6)
    return bool(np.mean(gaps == np.nanmin(gaps)) >= 0.5)


def _rows_repeat(sheet: Sheet, person: Array, name: str) -> Doubt:
    kinds = [
        other
        for other in sheet.names
        if sheet.distinct(other) <= MOST_KINDS_OF_ROW and not clashes(person, sheet.values(other))
    ]
    ways = [
        f"{option('visit-time', 'COLUMN')} if a column dates each visit",
        "--time START,STOP if rows are stretches of time",
        "--id none if each row has a follow-up of its own (they then count as independent)",
    ]
    if kinds:
        choices = (option("where", f"{kinds[0]}={level}") for level in sheet.levels(kinds[0]))
        ways.insert(0, f"{' or '.join(choices)} to keep one row for each")
    lead = f"People have several rows, and it is not clear how {name} orders them. Give:"
    return Doubt("\n    ".join([lead, *ways]))


def _clocks(sheet: Sheet, person: Array, free: list[str]) -> list[str]:
    """Columns that could date a person's rows: by name if any, or else by even spacing."""
    times = {name: sheet.times(name) for name in free if not clashes(person, sheet.values(name))}
    possible = {name: each for name, each in times.items() if each is not None}
    regular = [name for name, each in possible.items() if counts_steps(each, person)]
    return suggesting(regular, "clock") or suggesting(possible, "clock") or regular


def _touching_pair(sheet: Sheet, person: Array, free: list[str]) -> tuple[str, str] | None:
    """A start and a stop: one row's stop is nearly always the start of the next, or just before."""
    apart = [n for n in free if not (sheet.is_flag(n) or clashes(person, sheet.values(n)))]
    times = {name: each for name in apart if (each := sheet.times(name)) is not None}
    for start, stop in _likely_pairs(person, times):
        begins, ends = times[start], times[stop]
        if np.mean(ends >= begins) < MOSTLY:
            continue
        panel = Panel.of(sheet, person, begins, ends)
        gaps = panel.begins[~panel.is_first] - panel.ends[~panel.is_last]
        # Two counters, one from 0 and one from 1, touch too.
        varied = np.nanstd(ends - begins)
        touches = np.mean(gaps == 0) >= MOSTLY and (suggests(start, "start") or varied)
        if touches or (varied and are_inclusive(gaps)):
            return start, stop
    return None


def _likely_pairs(person: Array, times: dict[str, Array]) -> Iterator[tuple[str, str]]:
    """Those that touch in a few people's first two rows. A wide file has millions of pairs."""
    if not times:
        return
    names, people = list(times), np.flatnonzero(np.bincount(person) > 1)[:PEOPLE_PROBED]
    rows = [np.flatnonzero(person == each) for each in people]
    least = np.array([[np.sort(times[name][own])[:2] for name in names] for own in rows])
    for number, start in enumerate(names):
        touching = np.isin(least[:, [number], 1] - least[:, :, 0], (0, 1)).mean(axis=0) > 0.5
        yield from ((start, names[n]) for n in np.flatnonzero(touching) if n != number)


def _guess_clock(sheet: Sheet, person: Array, free: list[str]) -> Timing:
    clocks = _clocks(sheet, person, free)
    spans = [n for n in suggesting(free, "stop", "follow-up") if not sheet.is_flag(n)]
    if clocks and not suggests(clocks[0], "clock") and spans:
        raise _rows_repeat(sheet, person, spans[0])
    if not clocks:
        if named := [n for n in suggesting(free, "clock") if not _is_fixed(sheet, person, n)]:
            return _visits(sheet, person, named[0], "its name")
        if named := suggesting(free, "follow-up", "duration", "start", "stop"):
            raise _rows_repeat(sheet, person, named[0])
        return _untimed(sheet, person, True, "none found")
    orders = [np.lexsort((_times(sheet, name)[0], person)) for name in clocks]
    if any(not np.array_equal(orders[0], order) for order in orders):
        raise Doubt(f"The time could be {joined(clocks)}. Say which with --time.")
    why = "its name" if suggests(clocks[0], "clock") else "it counts each person's rows"
    return _visits(sheet, person, clocks[0], why)


def _follow_up_candidates(sheet: Sheet, free: list[str]) -> list[str]:
    named = [
        name for name in suggesting(free, "follow-up", "duration") if "age" not in words_of(name)
    ]
    timelike = [n for n in named if suggests(n, "follow-up") or sheet.times(n) is not None]
    return [name for name in timelike if sheet.distinct(name) > 2]


def _guess_once(sheet: Sheet, free: list[str]) -> Timing:
    person, found = np.arange(len(sheet.table.rows)), _follow_up_candidates(sheet, free)
    dates = [name for name in free if sheet.is_dated(name)]
    spans = [name for name in suggesting(free, "start", "stop") if not sheet.is_flag(name)]
    is_clear = len(found) <= 1 and found == suggesting(found, "follow-up")
    if not is_clear or len(dates) > 1 or {*spans} - {*found}:
        raise Doubt(
            f"The follow-up time could be {joined(list(dict.fromkeys(found + spans + dates)))}. "
            "Say which with --time COLUMN or --time START,STOP, or give --time none."
        )
    if found:
        return _follow_up(sheet, person, found[0], None, "its name")
    return _untimed(sheet, person, False, "none found")


def _guess_beside_visits(sheet: Sheet, person: Array, visit: str, free: list[str]) -> Timing:
    found = [name for name in _follow_up_candidates(sheet, free) if _is_fixed(sheet, person, name)]
    if len(found) > 1:
        raise Doubt(f"The follow-up time could be {joined(found)}. Say which with --time.")
    if found:
        return _follow_up(sheet, person, found[0], visit, "its name")
    return _visits(sheet, person, visit, GIVEN, surely=True)
