"""Signs, too weak to stop for, that a draft has a start or an end of follow-up wrong."""

import numpy as np

from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import option
from raydt.reading.drafting.timing import Timing
from raydt.study import Study

FEW = 5
AS_DROP_OUT = "are read as drop-outs, who could still have had the event. If any died, give"


def unused_entry(timing: Timing) -> list[str]:
    panel, stop = timing.panel, timing.columns.get("column")
    if timing.layout != "follow-up" or panel.has_repeats:
        return []
    warnings = []
    for name in suggesting(panel.sheet.names, "start"):
        values, remedy = panel.values(name), option("time", f"{name},{stop}")
        if name != stop and panel.sheet.distinct(name) > 1 and (values <= panel.ends).all():
            warnings.append(f"If {name} is when each person came under observation, give {remedy}.")
    return warnings


def immortal_time(screen: Screen, study: Study) -> list[str]:
    if study.decision.at_entry and screen.needs_survival(screen.treated[screen.panel.is_first]):
        return [
            f"None of the shortest records has {study.treatment.name}. If the column says who was "
            "ever treated, it will seem to protect: give when it began with --treatment-time."
        ]
    return []


def deaths_as_drop_out(screen: Screen, study: Study) -> list[str]:
    """Where a column or a bare code may mean death. The reader warns of codes that say so."""
    panel, roles, warnings = screen.panel, screen.roles, []
    if study.time.layout == "no time":
        return []
    endings = [each for each in (roles.event, *roles.competing) if each.ends_a_record]
    explained = np.any([np.zeros_like(panel.is_last), *map(panel.marked, endings)], axis=0)
    leaves = panel.is_last & ~panel.in_each_row(panel.by_person(explained, "max"))
    leaves &= ~(panel.ends >= (study.time.origin or 0) + study.time.span)
    for name in suggesting(panel.sheet.names, "death"):
        if panel.sheet.is_flag(name) and (leaves & (panel.values(name) == 1)).sum() >= FEW:
            warnings.append(f"Those with {name} {AS_DROP_OUT} {option('competing', name)}.")
    name, says_none = roles.event.column, roles.censoring is not None
    if roles.event.values and panel.sheet.is_numeric(name) and not (roles.competing or says_none):
        codes = np.unique(panel.values(name)[leaves & ~panel.marked(roles.event)])
        if len(codes := codes[~np.isnan(codes)]) > 1 and not panel.sheet.table[name].labels:
            listed, remedy = " or ".join(f"{code:g}" for code in codes), f"{name}=CODE"
            warnings.append(
                f"Those with {name} {listed} {AS_DROP_OUT} {option('competing', remedy)}."
            )
    return warnings
