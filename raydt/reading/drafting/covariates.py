"""The covariates of a draft, and what it leaves out."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Blanks
from raydt.common.errors import InputError
from raydt.reading.drafting import reasons
from raydt.reading.drafting.design import design_doubts
from raydt.reading.drafting.entry import eligibility_doubts
from raydt.reading.drafting.hints import GIVEN, Doubt, Finding, Hints
from raydt.reading.drafting.kinds import Keys, common_levels, covariate_keys
from raydt.reading.drafting.listing import Listing
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import joined, option
from raydt.reading.formats.limits import MAX_COVARIATES, refuse_too_many_covariates
from raydt.study.sampling import Sampling
from raydt.study.schema import HISTORY, RESERVED_NAMES
from raydt.study.time import Layout

MOST_TAKEN_ON_TRUST = 12
NEARLY_ALL = 0.95


@dataclass
class Choices:
    screen: Screen
    given: bool
    covariates: dict[str, Keys] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """By column, one of `reasons`."""
    warnings: list[str] = field(default_factory=list)

    def take(self, name: str, at_entry: bool = False) -> None:
        panel = self.screen.panel
        at_entry = at_entry or self.screen.keeps_time(name)
        changes = panel.varies(name) and not at_entry
        if panel.sheet.is_a_tick(name):
            ticked = ~np.isnan(panel.values(name))
            differs = bool(panel.changes(ticked).any())
            changes = differs and bool((ticked & ~panel.is_first).any())
            at_entry = differs and not changes
        keys = covariate_keys(panel, name, self.screen.treated, changes)
        if changes or at_entry:
            keys["changes"] = "with treatment" if changes else "ignored"
        self.covariates[f"{name} value" if name in {*RESERVED_NAMES, *HISTORY} else name] = keys

    def settle(self, is_tied: Callable[[str], bool]) -> list[str]:
        """The columns left out that could confound. For any left out on a mere sign, it asks."""
        possible = (n for n, why in self.left_out.items() if why not in reasons.CANNOT_CONFOUND)
        tied = list(filter(is_tied, possible))
        doubts = [
            f"{name} is tied to both treatment and event, but {self.left_out[name]}. Name it in "
            f"--covariates if it was known before treatment, or give {option('leave-out', name)}."
            for name in tied
            if self.left_out[name] in reasons.DOUBTFUL
        ]
        doubts += [
            f"{name} is tied to both treatment and event, but {reasons.ALL_RARE}. Split it into "
            f"numbers or fewer levels, or give {option('leave-out', name)}."
            for name in tied
            if self.left_out[name] == reasons.ALL_RARE
        ]
        if doubts:
            raise Doubt("\n  ".join(doubts))
        for name in tied:
            if (why := self.screen.objection(name)) in reasons.CANNOT_CONFOUND:
                self.left_out[name] = str(why)
        return [name for name in tied if self.left_out[name] not in reasons.CANNOT_CONFOUND]

    @property
    def left_out_by_reason(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, why in self.left_out.items():
            found.setdefault(why, []).append(name)
        return found

    @property
    def findings(self) -> list[Finding]:
        kinds = {None: "fixed", "with treatment": "changing", "ignored": "taken at entry"}
        why, found = GIVEN if self.given else "no other role", []
        for changes, kind in kinds.items():
            names = [k["column"] for k in self.covariates.values() if k.get("changes") == changes]
            if names:
                found.append(Finding("covariates", joined(names), f"{why}; {kind}"))
        found = found or [Finding("covariates", "", "none, so nothing is adjusted for")]
        for keys in (keys for keys in self.covariates.values() if "otherwise" in keys):
            count = self.screen.panel.sheet.distinct(keys["column"]) - len(keys["levels"]) + 1
            why = f"its {count:,} rarest levels are pooled as {keys['otherwise']}"
            found.append(Finding("covariate", keys["column"], why))
        by_reason = self.left_out_by_reason.items()
        return found + [Finding("left out", joined(names), why) for why, names in by_reason]


def draft_covariates(
    screen: Screen, layout: Layout, hints: Hints, taken: set[str], sampling: Sampling
) -> Choices:
    """A column of the `sampling` is a covariate only if it is named as one."""
    panel, sheet = screen.panel, screen.panel.sheet
    choices = Choices(screen, hints.covariates is not None)
    listing = Listing.of(sheet, hints.covariates or (), "covariates")
    taken = taken | {*sampling.columns} - listing.named
    free = [name for name in sheet.names if name not in taken]
    unwanted = {*Listing.of(sheet, hints.leave_out, "leave-out").columns} - listing.named
    if clash := listing.named & taken - {screen.opening}:
        raise InputError(f"--covariates: {min(clash)} has another role. Take it out of the list.")
    wanted = [n for n in (listing.columns if choices.given else free) if n not in taken | unwanted]
    if choices.given:
        refuse_too_many_covariates(len(wanted))
    elif len(wanted) > MAX_COVARIATES:
        raise Doubt(
            f"There are {len(wanted):,} other columns. List the covariates with --covariates."
        )
    unspoken = [name for name in free if name not in listing.named | unwanted]
    doubts = [*design_doubts(screen, unspoken, sampling)]
    doubts += [] if hints.eligible else eligibility_doubts(panel, unspoken)
    if doubts:
        raise Doubt("\n  ".join(doubts))

    choices.left_out = {n: reasons.ASKED if n in unwanted else reasons.NOT_LISTED for n in free}
    for name in wanted:
        unusable = _unusable(panel, name, choices.given)
        if unusable and name in listing.named and sheet.distinct(name) > 1:
            raise InputError(f"--covariates: {name} cannot be used, since {unusable}.")
        objection = unusable or screen.objection(name)
        if unusable or (objection and not choices.given):
            choices.left_out[name] = str(objection)
            continue
        if objection:
            choices.warnings.append(f"{name} is a covariate, as you asked, but {objection}.")
        del choices.left_out[name]
        choices.take(name)
    if screen.opening in listing.named:
        choices.take(str(screen.opening), at_entry=True)
    if not choices.given:
        _check_trust(panel, layout, choices)
    return choices


def _check_trust(panel: Panel, layout: Layout, choices: Choices) -> None:
    """Beside a follow-up time, nothing in the file says when a column was measured."""
    names = [keys["column"] for keys in choices.covariates.values() if "changes" not in keys]
    if (panel.has_repeats and layout != "follow-up") or not names:
        return
    if len(names) > MOST_TAKEN_ON_TRUST:
        raise Doubt(
            f"The covariates could be {joined(names)}. Some may have been measured after "
            "treatment: list those known before it with --covariates, by name, as patterns such "
            "as 'dx*', or in a file."
        )
    choices.warnings.append(
        "The file does not say when each covariate was measured. Remove any that came after "
        "treatment, or list the others with --covariates."
    )


def _unusable(panel: Panel, name: str, is_given: bool) -> str | None:
    sheet, changes, known = panel.sheet, panel.varies(name), ~np.isnan(panel.values(name))
    if sheet.is_a_tick(name):
        # REDCap adds one for each form.
        is_a_form = name.endswith("_complete") and len(np.unique(known[panel.is_first])) == 1
        return reasons.FORM if is_a_form or np.array_equal(known, panel.is_first) else None
    if (distinct := sheet.distinct(name)) < 2:
        return reasons.SAME if distinct else reasons.BLANK
    if not (changes or known[panel.since_first(panel.begins) == 0].any()):
        return reasons.BLANK_AT_ENTRY
    if not sheet.is_category(name):
        return None
    levels, share = common_levels(panel, name, changes)
    if len(levels) and (is_given or share >= 0.5):
        return None
    is_each_ones_own = distinct > NEARLY_ALL * panel.is_first.sum() and not changes
    is_a_name = is_each_ones_own and sheet.leading_numbers(name) is None
    return reasons.IDENTIFIES if is_a_name else reasons.ALL_RARE


def longest_wait(panel: Panel, covariates: dict[str, Keys]) -> float:
    """The longest time between one person's successive values of any changing covariate."""
    longest = 0.0
    for keys in covariates.values():
        if keys.get("changes") == "with treatment":
            known = ~np.isnan(panel.values(keys["column"]))
            waits = np.diff(panel.begins[known])[np.diff(panel.person[known]) == 0]
            longest = max(longest, float(waits.max(initial=0)))
    return longest


def with_blank_marks(
    panel: Panel, covariates: dict[str, Keys], blanks: list[Blanks]
) -> tuple[dict[str, Keys], list[Finding]]:
    """Each mark comes before its covariate, so that the twin draws the value knowing it."""
    informative = {each.column: each for each in blanks if each.informative}
    marked, findings, seen = {}, [], set()
    for name, keys in covariates.items():
        if (column := keys.get("column")) in informative:
            changes = keys.get("changes") == "with treatment"
            pattern = (changes, np.isnan(panel.values(column)).tobytes())
            if pattern not in seen:  # One mark serves all that are measured together.
                seen.add(pattern)
                mark = {"kind": "unmeasured", "of": name}
                marked[f"{name} not measured"] = (
                    mark | {"changes": keys["changes"]} if changes else mark
                )
                stale = informative[column].expired >= MIN_EVENTS
                why = "values grow too old" if stale else "blanks go with treatment or the event"
                findings.append(Finding("covariate", f"{name} not measured", why))
        marked[name] = keys
    return marked, findings
