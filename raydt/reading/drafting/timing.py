"""Which columns hold time, and so which layout a table has."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.counters import counts_steps
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests, words_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.people import clashes
from raydt.reading.drafting.sheet import Sheet, joined, option
from raydt.reading.layouts.steps import positions_in_file
from raydt.study.time import Layout

MOSTLY = 0.8
MOST_KINDS_OF_ROW = 4


@dataclass(frozen=True)
class Timing:
    """`visits` stands for any row per visit, until its steps show whether they are plain ones."""

    layout: Layout
    columns: dict[str, str]
    """By their keys in a study's `time`."""
    panel: Panel
    why: str
    dated: bool = False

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


def _times(sheet: Sheet, name: str) -> Array:
    times = sheet.times(name)
    if times is None:
        examples = joined(sheet.levels(name)[-3:])
        raise InputError(f"{name} cannot be a time: it must hold numbers or dates, not {examples}.")
    return times


def _since_first(person: Array, opening: Array, *times: Array) -> list[Array]:
    first = pd.Series(opening).groupby(person).transform("min").to_numpy()
    return [each - first for each in times]


def _is_fixed(sheet: Sheet, person: Array, name: str) -> bool:
    return bool(pd.Series(sheet.values(name)).groupby(person).nunique().max() == 1)


def _is_regular(sheet: Sheet, person: Array, name: str) -> bool:
    return counts_steps(_times(sheet, name), person)


def _untimed(sheet: Sheet, person: Array, repeats: bool, why: str) -> Timing:
    position = positions_in_file(person, person.max() + 1).astype(float)
    panel = Panel.of(sheet, person, position, position + 1)
    if repeats:
        return Timing("steps", {}, panel, f"{why}: rows count as steps, in the file's order")
    return Timing("no time", {}, panel, f"{why}: everyone is taken to be followed equally long")


def _start_stop(sheet: Sheet, person: Array, start: str, stop: str, why: str) -> Timing:
    begins, ends, dated = _times(sheet, start), _times(sheet, stop), sheet.is_dated(start)
    if dated:
        begins, ends = _since_first(person, begins, begins, ends)
    panel = Panel.of(sheet, person, begins, ends)
    if (panel.changes(panel.begins) == 0).sum() > MOSTLY * (~panel.is_first).sum():
        raise _rows_repeat(sheet, person, start)
    columns = {"start_column": start, "column": stop}
    return Timing("start-stop", columns, panel, f"{why}: start and stop", dated)


def _follow_up(sheet: Sheet, person: Array, name: str, visit: str | None, why: str) -> Timing:
    ends, dated = _times(sheet, name), sheet.is_dated(name)
    if not visit:
        if dated:
            raise InputError(f"{name} holds dates. Give the day of entry too: --time ENTRY,{name}.")
        panel = Panel.of(sheet, person, np.zeros(len(ends)), ends)
        return Timing("follow-up", {"column": name}, panel, f"{why}: each person's follow-up")
    begins = _times(sheet, visit)
    if dated:
        (ends,) = _since_first(person, begins, ends)
    if sheet.is_dated(visit):
        (begins,), dated = _since_first(person, begins, begins), True
    columns, panel = {"column": name, "visit_column": visit}, Panel.of(sheet, person, begins, ends)
    return Timing("follow-up", columns, panel, f"{why}: follow-up, and each visit's time", dated)


def _visits(sheet: Sheet, person: Array, name: str, why: str, surely: bool = False) -> Timing:
    """Unless they `surely` date visits, the times could each be the end of a follow-up."""
    times = _times(sheet, name)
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
    """A start and a stop: one row's stop is nearly always the start of the next."""
    times = {name: sheet.times(name) for name in free if not sheet.is_flag(name)}
    starts = [name for name in times if not clashes(person, sheet.values(name))]
    for start, stop in permutations(starts, 2):
        begins, ends = times[start], times[stop]
        if begins is None or ends is None or np.mean(ends >= begins) < MOSTLY:
            continue
        panel = Panel.of(sheet, person, begins, ends)
        touches = panel.ends[~panel.is_last] == panel.begins[~panel.is_first]
        # Two counters, one from 0 and one from 1, touch too.
        if touches.mean() >= MOSTLY and (suggests(start, "start") or np.nanstd(ends - begins)):
            return start, stop
    return None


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
    orders = [np.lexsort((_times(sheet, name), person)) for name in clocks]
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
