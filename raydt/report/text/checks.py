"""The checks and the second opinion, in words and tables."""

from raydt.report.tables.display import Display
from raydt.report.text.frequencies import Crowd
from raydt.report.text.outcomes import heading
from raydt.report.text.policies import distinct_policies
from raydt.report.text.subgroups import barred, given_tree, remedy
from raydt.report.text.words import (
    Statement,
    count,
    event,
    group_name,
    interval,
    number,
    table_name,
    treatment,
    who,
)
from raydt.results import checks as rules
from raydt.results.base import Estimate
from raydt.results.checks import Check, CheckName, Fault, PolicyOpinion, SecondOpinion
from raydt.results.summary import RunSummary, ValidateSummary
from raydt.results.validation import JointCourse
from raydt.study import Study

Checked = RunSummary | ValidateSummary

RULES: dict[CheckName, str] = {
    "numerics": (
        "The fit converged, predicts no worse than a plain logistic model, and has no coefficient "
        f"beyond {rules.ABSURD_PRIOR_SDS} prior standard deviations that the data do not demand. "
        f"At most {rules.MOST_FAILED_REFITS:.0%} of the refits failed, and each estimate lies "
        "within its interval."
    ),
    "fit": (
        f"Under usual care, the twin's cases of each outcome are within {rules.RISK_GAP:.0%} of "
        "those observed, and the share of time at each level of a covariate within "
        f"{rules.COURSE_GAP:g}, in each third of the study. If covariates change, a classifier "
        f"tells simulated steps from recorded ones with an AUC of at most {rules.LARGEST_AUC:g}. "
        f"A gap under {rules.BEYOND_CHANCE:g} standard errors passes."
    ),
    "agreement": (
        "The twin's per-step risk ratio lies in the independent 95% interval, or both show the "
        f"same effect to within {rules.HARMLESS_BIAS - 1:.0%}. Groups, later effects and the "
        "policies' risks are held to wider intervals, since they are many. So is each outcome "
        "that has a cost."
    ),
    "support": (
        "Each group has people treated and untreated, with an overlap of at least "
        f"{rules.LEAST_OVERLAP:g}. Once weighted, they differ by at most "
        f"{rules.LARGEST_IMBALANCE:g} standard deviations, or by what chance gives so many "
        f"covariates. At most {rules.MOST_UNMATCHED:.0%} of people are of a kind that next to "
        "never had an arm, or never went without. Some kept to the table."
    ),
    "negative controls": (
        "The interval of each control's ratio includes 1, or else the ratio is within "
        f"{rules.HARMLESS_BIAS - 1:.0%} of 1 and the effect outlasts that bias."
    ),
    "hidden groups": (
        "No one or two conditions on the covariates name people whom an advised treatment clearly "
        "harms, or whom one that is not advised helps far more than the rest. All that were tried "
        f"may fail by chance {rules.FALSE_HIDDEN_GROUPS:.0%} of the time. It misses small groups."
    ),
}
REMEDIES: dict[CheckName, str] = {
    "numerics": (
        "Fit a new twin if this one was saved. Otherwise pool rare levels, or use fewer "
        "covariates, periods or groups."
    ),
    "fit": (
        "Check how the data were read. Then try another scale for the covariates, fewer of those "
        "that change, or a shorter study."
    ),
    "agreement": (
        "Trust the estimate without the twin more. Fit a new twin if this one was saved, and add "
        "as covariates whatever treatment was decided on."
    ),
    "support": (
        "Ask only about people who could have gone either way: use decision.eligible or --where, "
        "or other groups."
    ),
    "negative controls": (
        "Add covariates for frailty and for the use of care. No model can mend this without them."
    ),
}


def failures(summary: Checked) -> list[Statement]:
    """Each failed check: what was found, what follows, and what to do."""
    failed = [check for check in summary.checks or () if not check.passed]
    return [Statement(f"Failed check: {check.name}.", _account(summary, check)) for check in failed]


def of_a_policy(opinion: PolicyOpinion) -> str:
    """Why its figures on the twin are in doubt, if they are."""
    if opinion.risk.value is None:
        return (
            "Too few people on record followed this policy to check it, so its figures are the "
            "twin's extrapolation."
        )
    if not (opinion.agree and all(each.agree for each in opinion.outcomes or ())):
        return "The twin and the independent estimate disagree about this policy."
    return ""


def _account(summary: Checked, check: Check) -> str:
    study = summary.study
    for_everyone = any(len(fault.groups) == len(study.group_labels) for fault in check.faults)
    if isinstance(summary, RunSummary) and check.name == rules.HIDDEN_GROUPS:
        withdrawn = "The groups that hold them get no verdict."
        return " ".join([*(fault.finding for fault in check.faults), withdrawn, remedy(summary)])
    found = [_finding(study, fault) for fault in check.faults]
    if isinstance(summary, RunSummary) and any(fault.groups for fault in check.faults):
        found.append(
            "So no group gets a verdict." if for_everyone else "No verdict is given there."
        )
    return " ".join([*found, REMEDIES[check.name]])


def _finding(study: Study, fault: Fault) -> str:
    if len(fault.groups) in (0, len(study.group_labels)):
        return fault.finding
    names, labels = study.decision.groups, study.group_labels
    groups = [dict(zip(names, labels[group], strict=True)) for group in fault.groups]
    return f"For {who(study, groups)}: {fault.finding[0].lower()}{fault.finding[1:]}"


def outcome(summary: Checked) -> str:
    """What passed, and what could not be checked."""
    passed = [check.name for check in summary.checks or () if check.passed]
    sentences = [f"Checks passed: {', '.join(passed)}."] if passed else []
    if passed and not summary.numerics:
        sentences.append("This run did not check that its fit is sound: repeat it to find out.")
    if isinstance(summary, RunSummary):
        own = "" if summary.found_groups else barred(summary.study)
        sentences += filter(None, [own, given_tree(summary)])
    opinion = summary.second_opinion
    if opinion and not opinion.controls and not summary.study.treatment.randomised:
        sentences.append("Hidden confounding went unchecked: the data have no negative control.")
    return " ".join(sentences)


def honest_value(run: RunSummary, opinion: SecondOpinion) -> str:
    gap = opinion.honest_value.versus_observed if opinion.honest_value else None
    if run.numerics and (failed := run.numerics.failed_folds):
        return (
            f"The refit failed for {failed} of the folds, so the {table_name(run)} was not judged "
            "on people who had no part in choosing it."
        )
    if gap is None or gap.value is None:
        return (
            f"Too few people kept to the {table_name(run)} to the end to judge it on people who "
            "had no part in choosing it. The twin's figure for it is likely to flatter it."
        )
    reading = "which shows no clear difference"
    if not gap.holds(0):
        reading = f"so it does {'better' if gap.value < 0 else 'worse'}"
    return (
        "Chosen without a quarter of the people and judged on those, without the twin, the "
        f"table's cost less that of observed practice is {interval(gap, '+.2f')}, {reading}."
    )


def per_step_meaning(study: Study) -> str:
    treated = "given in that step" if study.decision.switches else "given then or earlier"
    return (
        f"The per-step risk ratio is the chance of {event(study)} within one "
        f"{study.time.step_name} with {treatment(study)}, {treated}, over that without, "
        "among people with like histories. It leaves out whatever treatment does through later "
        "covariates."
    )


def overview(summary: Checked) -> Display:
    rows = [
        [check.name, "passed" if check.passed else "FAILED", RULES[check.name]]
        for check in summary.checks or ()
    ]
    return Display("The checks", ["check", "result", "rule"], rows)


def one_step(study: Study, opinion: SecondOpinion, by_group: bool = True) -> Display:
    ratios = {"everyone, any arm" if study.has_arms else "everyone": opinion.one_step}
    if by_group and len(opinion.by_group) > 1:
        for labels, ratio in zip(study.group_labels, opinion.by_group, strict=True):
            ratios[group_name(study, dict(zip(study.decision.groups, labels, strict=True)))] = ratio
    ratios |= dict(zip(study.treatment.arms, opinion.by_arm or (), strict=False))
    return Display(
        "The per-step risk ratio",
        ["group", "twin", "without the twin", "overlap"],
        [
            [name, number(ratio.twin), interval(ratio.independent), number(ratio.overlap)]
            for name, ratio in ratios.items()
        ],
    )


def risks(run: RunSummary, opinion: SecondOpinion) -> Display:
    """Of the event, and of each other outcome that has a cost."""
    positions = {outcome.name: n for n, outcome in enumerate(run.study.all_outcomes)}
    policies, rows = opinion.policies or {}, []
    for key, name in distinct_policies(run, policies).items():
        policy, own = policies[key], run.policies[key]
        found = [(0, own.risk.value, policy.risk, policy.agree)]
        for each in policy.outcomes or ():
            position = positions[each.outcome]
            found.append(
                (position, (own.outcomes or ())[position].value, each.independent, each.agree)
            )
        for position, twin, independent, agree in found:
            crowd, people = Crowd.of(run, position), count(policy.effective_people)
            figures = [
                crowd.cases(twin),
                crowd.interval(independent),
                _gap(twin, independent, agree),
            ]
            rows.append([name, heading(run, position), *figures, people])
    header = ["policy", "outcome", "twin", "without the twin", "gap", "effective people"]
    if run.study.is_priced:
        return Display("With the twin and without", header, rows)
    title = f"Cases in {Crowd.of(run)}, with the twin and without"
    return Display(title, header, rows).without("outcome")


def _gap(twin: float | None, independent: Estimate, agree: bool) -> str:
    if twin is None or independent.value is None:
        return number(None)
    return "TOO WIDE" if not agree else "within" if independent.holds(twin) else "wide, but allowed"


def wide_gaps(run: RunSummary, opinion: SecondOpinion) -> str:
    """Why a check may pass though the twin lies outside a printed interval."""
    if not any("wide, but allowed" in row for row in risks(run, opinion).rows):
        return ""
    return (
        "The twin lies outside a 95% interval here. Among several, chance alone often does that, "
        "so agreement fails only beyond intervals that all hold together "
        f"{1 - rules.FALSE_GAPS:.1%} of the time, and only for a gap of over {rules.RISK_GAP:.0%}."
    )


def balance(opinion: SecondOpinion) -> Display:
    return Display(
        "Treated less untreated, in standard deviations",
        ["in", "as recorded", "weighted"],
        [[row.covariate, f"{row.before:+z.2f}", f"{row.after:+z.2f}"] for row in opinion.balance],
    )


def controls(opinion: SecondOpinion) -> Display:
    return Display(
        "Negative controls, whose true ratio is 1",
        ["outcome", "events", "per-step risk ratio", "the effect, if as biased"],
        [
            [each.name, count(each.events), interval(each.ratio), interval(each.effect_left)]
            for each in opinion.controls
        ],
    )


def joint_course(found: JointCourse) -> str:
    return (
        "To see whether the covariates change together as they should, boosted trees were trained "
        "to tell simulated steps from recorded ones. In held-out people their AUC is "
        f"{found.auc:.2f} (standard error {found.standard_error:.3f}). At 0.5 they cannot tell, "
        "and at 1 they never err."
    )
