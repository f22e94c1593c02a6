"""The treatment and the outcomes of a table, as given or as found."""

from dataclasses import dataclass

from raydt.common.errors import InputError
from raydt.reading.drafting import further_outcomes
from raydt.reading.drafting.coding import MOST_CODES
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.listing import Listing
from raydt.reading.drafting.outcomes import find_ending, find_event, other_codes
from raydt.reading.drafting.sheet import Choice, Sheet
from raydt.reading.drafting.timing import Timing
from raydt.reading.drafting.treatment import find_treatment, find_treatment_time
from raydt.study.time import TIMED_LAYOUTS


@dataclass(frozen=True)
class Roles:
    event: Choice
    competing: tuple[Choice, ...]
    harms: tuple[Choice, ...]
    values: tuple[str, ...]
    censoring: Choice | None
    treatment: Choice
    control: tuple[str, ...]
    """The empty text stands for a blank."""
    treatment_time: str | None
    findings: list[Finding]

    @property
    def blank_is_untreated(self) -> bool:
        return "" in self.control

    @property
    def columns(self) -> set[str]:
        choices = (self.event, *self.competing, *self.harms, self.censoring, self.treatment)
        return {*(each.column for each in choices if each), *self.values, self.treatment_time or ""}


def given_columns(sheet: Sheet, hints: Hints) -> set[str]:
    """Those that the user has given a role other than time, and that no guess may take."""
    flags = ("event", "censoring", "treatment", "treatment_time", "eligible")
    texts = {flag.replace("_", "-"): getattr(hints, flag) for flag in flags}
    taken = {sheet.choice(t, flag).column for flag, t in texts.items() if t and t != NONE}
    taken |= further_outcomes.named_columns(sheet, hints)
    taken |= Listing.of(sheet, hints.covariates or (), "covariates").named
    return taken | Listing.of(sheet, hints.leave_out, "leave-out").named


def find_roles(timing: Timing, hints: Hints, taken: set[str]) -> Roles:
    """Raises every doubt together, so that one more try settles them."""
    panel, sheet, doubts = timing.panel, timing.panel.sheet, []
    free = [n for n in sheet.names if n not in taken and 2 <= sheet.distinct(n) <= MOST_CODES]
    values = tuple(further_outcomes.end_values(sheet, hints))
    try:
        if values and hints.event in (None, NONE):
            event, found_event = further_outcomes.event_for(panel, values[0])
        else:
            event, found_event = find_event(panel, hints, free)
        free = [name for name in free if name != event.column]
    except Doubt as doubt:
        doubts.append(str(doubt))
    try:
        treatment, control, found_treatment = find_treatment(panel, hints, free)
    except Doubt as doubt:
        doubts.append(str(doubt))
    if doubts:
        raise Doubt("\n  ".join(doubts))

    free = [name for name in free if name != treatment.column]
    findings = [found_treatment, found_event]
    if event.timed and timing.layout not in TIMED_LAYOUTS:
        raise InputError(f"--event: {event} holds times, so name the end of follow-up with --time.")
    treatment_time = find_treatment_time(timing, hints, treatment, event, findings)
    competing = further_outcomes.find_competing(panel, hints, event, free, findings)
    harms = further_outcomes.find_harms(sheet, hints, event, findings)
    findings += [Finding("end value", name, GIVEN) for name in values]
    censoring = find_ending(panel, "censoring", hints.censoring, event, free, findings)
    findings += other_codes(panel, hints, event, [*competing, *harms, censoring])
    return Roles(
        event, competing, harms, values, censoring, treatment, control, treatment_time, findings
    )
