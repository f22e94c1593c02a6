"""The horizon and the width of a step, as the keys of a study's `time`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.contradictions import unobserved_share
from raydt.reading.drafting.entry import LARGEST_PLAIN_TIME
from raydt.reading.drafting.hints import Finding, Hints
from raydt.reading.drafting.names import unit_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.roles import Roles
from raydt.reading.drafting.timing import Timing
from raydt.study.time import (
    DAYS_IN,
    DEFAULT_STEPS,
    MAX_STEPS,
    ROUNDING,
    TIMED_LAYOUTS,
    default_width,
    steps_within,
    whole_if_possible,
)

USUAL_STEPS = (12, DEFAULT_STEPS, 48, 96)
"""The first will do only if nothing changes. Cases that recur need more, to be told apart."""
MOST_UNOBSERVED = 0.05
SHORTEST_MONTH = 28


def draft_time(timing: Timing, hints: Hints, roles: Roles) -> tuple[dict[str, Any], Finding]:
    if timing.layout == "no time":
        if hints.horizon or hints.step:
            raise InputError("--horizon and --step need a time. Name its column with --time.")
        return {"layout": "no time", "unit": "period"}, Finding("steps", "", "one")
    timing, calendar = _on_a_clock(timing)
    panel, timed = timing.panel, timing.layout in TIMED_LAYOUTS
    origin = _origin(timing)
    grid = _grid(timing, origin)
    row_length = 0.0 if timed else grid or 0.0
    ends = panel.ends if timed else panel.begins + row_length
    counted = panel.up_to_first(roles.event)
    if roles.treatment.column != roles.treatment_time and not roles.blank_is_untreated:
        counted &= panel.so_far(~np.isnan(panel.values(roles.treatment.column))) > 0
    longest = _tidy(np.nanmax(ends[counted], initial=origin) - origin)
    if not longest > 0:
        raise InputError(f"No one has any follow-up in {timing.finding.column}. Check --time.")
    horizon = _horizon(timing, hints, origin, longest)
    enter_apart = np.nanmax(panel.begins[panel.is_first]) > origin
    changing = panel.has_repeats or bool(roles.treatment_time) or enter_apart
    ended = panel.by_person(panel.marked(roles.event), "max") & roles.event.ends_a_record
    usual = USUAL_STEPS[2 if roles.event.recurrent else int(changing) :]
    width = hints.step or _width(panel, horizon, origin, grid, usual, ended if timed else None)
    steps = steps_within(horizon, width)
    if steps > MAX_STEPS:
        raise InputError(
            f"--step {width:g} cuts {horizon:g} into {steps:,} steps, and {MAX_STEPS} is the most. "
            f"Give --step {default_width(horizon, grain=grid):g}, say, or a shorter --horizon."
        )
    if horizon - width / 2 > longest:
        remedy = f"Give the horizon in the units of {timing.finding.column or 'the rows'}."
        raise InputError(
            f"--horizon {hints.horizon:g} is beyond the data: the longest follow-up is "
            f"{longest:g}. {'Dates count in days, or in --unit.' if timing.dated else remedy}"
        )

    event_blank = np.isnan(panel.values(roles.event.column)) & (roles.event.above is None)
    plain = width == grid and not timed and _is_plain(panel, origin, width, event_blank)
    layout = "steps" if plain or not timing.columns else timing.layout
    keys: dict[str, Any] = {} if layout == "steps" else {"layout": layout}
    keys |= timing.columns | {"unit": _unit(timing, hints, plain)} | calendar
    if layout == "steps" and not timing.columns and width != 1:
        raise InputError("--step needs a column that counts the rows. Name it with --time.")
    if hints.until_event:
        keys["until_event"] = True
    if timing.clock != "shared":
        keys["clock"] = timing.clock
    if origin and (timing.clock == "age" or not plain):
        keys["origin"] = _tidy(origin)
    if layout == "visits":
        keys["row_length"] = _tidy(row_length)
    keys |= {"horizon": horizon, "stride": _tidy(width)}
    entry = panel.begins[panel.is_first] - origin
    if ((entry / width + ROUNDING >= 1) & (entry < horizon)).any():
        keys["late_entry"] = True
    reach = "given" if hints.horizon else "the longest follow-up; --horizon sets another"
    why = f"{steps} of {width:g}, over {horizon:g} {keys['unit']}s ({reach})"
    if "late_entry" in keys:
        why += f"; people enter late, so risks run from each one's entry to {origin + horizon:g}"
    return keys, Finding("steps", "", why)


def _tidy(value: float) -> float:
    return whole_if_possible(float(f"{value:.10g}"))


def _on_a_clock(timing: Timing) -> tuple[Timing, dict[str, str]]:
    """Dated visits count in calendar months if they are monthly, or else in each person's days."""
    panel = timing.panel
    if not timing.dated:
        return timing, {}
    unit = panel.sheet.unit_of_time
    if timing.layout != "visits" or timing.clock == "own":
        return timing, {"unit": unit}
    days = panel.begins * DAYS_IN[unit]
    months = np.nan_to_num(days + ROUNDING).astype("datetime64[D]").astype("datetime64[M]")
    times = (months - months.min()).astype(float)
    in_months, in_days = panel.changes(times), panel.changes(days)
    is_monthly = in_months.min() > 0 and np.mean(in_months == in_months.min()) > 0.5
    if is_monthly and in_days.min() >= SHORTEST_MONTH and np.ptp(in_days):
        calendar = {"unit": "month", "start": str(months.min())}
    else:
        times, calendar = panel.since_first(panel.begins), {"unit": unit}
    return replace(timing, panel=replace(panel, begins=times, ends=times)), calendar


def _origin(timing: Timing) -> float:
    earliest = float(np.nanmin(timing.panel.begins))
    if timing.layout == "follow-up":
        return 0.0
    if timing.layout != "start-stop":
        return max(earliest, 0.0)
    return math.floor(earliest) if timing.clock == "age" else earliest


def _grid(timing: Timing, origin: float) -> float | None:
    """The spacing of rows, if they lie on a grid and mostly follow each other on it."""
    gaps = timing.panel.changes(timing.panel.begins)
    if not len(gaps) or not (spacing := _tidy(np.nanmin(gaps))) > 0:
        return None
    position = (timing.panel.begins - origin) / spacing
    on_grid = np.nanmax(abs(position - position.round())) < ROUNDING
    return spacing if on_grid and np.mean(gaps < 1.5 * spacing) >= 0.5 else None


def _horizon(timing: Timing, hints: Hints, origin: float, longest: float) -> float:
    """Ages, and start and stop rows, have a clock of their own. The horizon is given on it."""
    if not hints.horizon:
        digits = 4 - math.floor(math.log10(longest)) - 1
        scale = 10 ** max(digits, 0)
        return _tidy(math.ceil(longest * scale - ROUNDING) / scale)
    if timing.layout != "start-stop" and timing.clock != "age":
        return _tidy(hints.horizon)
    if hints.horizon <= origin:
        raise InputError(f"--horizon {hints.horizon:g} is not after the first start, {origin:g}.")
    return _tidy(hints.horizon - origin)


def _width(
    panel: Panel,
    horizon: float,
    origin: float,
    grid: float | None,
    usual_steps: tuple[int, ...],
    ended: Array | None,
) -> float:
    """Narrow enough, if it can be, that few who have not `ended` leave within their first step."""
    if grid and steps_within(horizon, grid) <= MAX_STEPS:
        return grid
    times = np.concatenate([panel.begins, panel.ends]) - origin
    times = times[~np.isnan(times)]
    # A step narrower than the times are recorded would leave every other step empty.
    grain = grid or (None if (times % 1).any() else float(np.gcd.reduce(times.astype(np.int64))))
    follow_up = panel.by_person(panel.ends, "max") - panel.begins[panel.is_first]
    for steps in usual_steps:
        finer = 10.0 ** math.floor(math.log10(horizon / steps)) if steps > DEFAULT_STEPS else None
        width = default_width(horizon, steps, grain or finer)
        if ended is None or unobserved_share(follow_up / width, ended) <= MOST_UNOBSERVED:
            break
    return width


def _is_plain(panel: Panel, origin: float, width: float, event_blank: Array) -> bool:
    """Whether the rows are already steps, none skipped and each with its outcome."""
    whole = not (panel.begins % 1).any() and panel.begins.min() == origin
    unbroken = (panel.changes(panel.begins) == width).all()
    complete = not (event_blank & ~panel.is_last).any()
    return bool(whole and unbroken and complete and panel.begins.max() <= LARGEST_PLAIN_TIME)


def _unit(timing: Timing, hints: Hints, plain: bool) -> str:
    named = (unit_of(name) for name in timing.columns.values())
    unnamed = "year" if timing.clock == "age" else "step" if plain else "time unit"
    return hints.unit or next(filter(None, named), unnamed)
