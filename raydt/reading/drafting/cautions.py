"""Signs, too weak to stop for, that a draft has the start of follow-up or of treatment wrong."""

from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import option
from raydt.reading.drafting.timing import Timing
from raydt.study import Study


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
