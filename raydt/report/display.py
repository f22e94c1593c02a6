"""A summary's tables, worded and rounded for reading in the terminal and on the page."""

from dataclasses import dataclass

from raydt.report.tables import Summary
from raydt.report.words import (
    KINDS_OF_BLANK,
    POLICY_NAMES,
    SAMPLE_NAMES,
    count,
    group_name,
    interval,
    number,
    the_treatment,
)
from raydt.study import Study


@dataclass(frozen=True)
class Display:
    title: str
    header: list[str]
    rows: list[list[str]]


def policy(study: Study, summary: Summary) -> Display:
    return Display(
        f"{study.title} at alpha {summary['settings']['alpha']:g}",
        [*study.decision.groups, "advice", "seeds", "evidence", "risk ratio"],
        [
            [
                *row["group"].values(),
                row["recommendation"],
                f"{row['confidence']:.0%}",
                row["evidence"].removesuffix(" evidence") if row["enough_data"] else "too few data",
                interval(row["risk_ratio"]),
            ]
            for row in summary["groups"]
        ],
    )


def comparison(study: Study, summary: Summary) -> Display:
    form = study.decision.cost_form
    other = "additive" if form == "multiplicative" else "multiplicative"
    style = ".2f" if summary["policies"]["none"]["cost"] < 100 else ".1f"
    return Display(
        f"Cost per person-{study.time.step_name} in units of 1e-4, {form} form; lower is better",
        [
            "policy",
            "cost",
            "less observed",
            *(["MC error"] if study.is_live else ["regret", other]),
        ],
        [
            [
                POLICY_NAMES.get(name, name),
                interval(
                    {"value": row["cost"], "low": row["cost_low"], "high": row["cost_high"]}, style
                ),
                "" if name == "observed" else interval(row["versus_observed"], f"+{style}"),
                *(
                    [number(row["monte_carlo_error"]["cost"])]
                    if study.is_live
                    else [f"{row['regret']:.1%}", number(row["cost_by_form"][other])]
                ),
            ]
            for name, row in summary["policies"].items()
        ],
    )


def risks(study: Study, summary: Summary) -> Display:
    columns = {"risk": study.event.name}
    columns |= {"competing_risk": study.competing.name} if study.competing else {}
    return Display(
        "Risk by the study's end, if no one dropped out",
        ["policy", *columns.values()],
        [
            [POLICY_NAMES.get(name, name), *(interval(row[column], "#.3g") for column in columns)]
            for name, row in summary["policies"].items()
        ],
    )


def course(summary: Summary) -> Display:
    return Display(
        "The natural course: covariates and treatment simulated from entry",
        ["quantity", "observed", "twin"],
        [
            [
                row["quantity"],
                "*" if row["observed"] is None else f"{row['observed']:.3f}",
                f"{row['simulated']:.3f}",
            ]
            for row in summary["validation"]["all"]["course"]
        ],
    )


def support(study: Study, summary: Summary) -> Display:
    return Display(
        "The records behind each group's advice",
        ["group", "people", "treated", "events", "risk ratio", "evidence", "E-value (interval)"],
        [
            [
                group_name(study, row["group"]),
                *(count(row[name]) for name in ("people", "treated", "events")),
                interval(row["risk_ratio"]),
                row["evidence"] if row["enough_data"] else f"{row['evidence']} (too few)",
                f"{number(row['e_value'], '.1f')} ({number(row['e_value_of_interval'], '.1f')})",
            ]
            for row in summary["groups"]
        ],
    )


def certainty(study: Study, summary: Summary) -> Display:
    others = {} if study.is_live else {"best": "best table", "paper": "paper's learner"}
    return Display(
        "How sure each piece of advice is",
        ["group", "advice", "chance it is best", "seeds that treat", *others.values()],
        [
            [
                group_name(study, row["group"]),
                row["recommendation"],
                number(row["probability_best"], ".0%"),
                f"{row['confidence']:.0%}",
                *(row[name] for name in others),
            ]
            for row in summary["groups"]
        ],
    )


def yields(study: Study, summary: Summary) -> Display:
    forms = ("multiplicative", "additive")
    return Display(
        f"What {the_treatment(study)} would achieve, against not giving it",
        [
            "group",
            *["given in"] * bool(study.decision.options),
            f"{study.event.name}: cases averted per 100,000",
            "doses to avert one",
            *(f"break-even alpha, {form}" for form in forms),
        ],
        [
            [
                group_name(study, row["group"]),
                *[row["treated_at"]] * bool(study.decision.options),
                interval(row["averted_per_100k"], ",.0f"),
                number(row["doses_per_averted"], ",.0f"),
                *(number(row["break_even_alpha"][form], ".2g") for form in forms),
            ]
            for row in summary["groups"]
        ],
    )


def _observed(row: Summary) -> str:
    return "*" if row["observed"] is None else interval(row | {"value": row["observed"]})


def fit(study: Study, summary: Summary) -> Display:
    return Display(
        f"The twin beside the data: rates per 1,000 person-{study.time.step_name}s",
        ["outcome", "in", "observed", "twin", "MAE (1e-2)", "log loss", "plain logistic"],
        [
            [
                row["outcome"],
                SAMPLE_NAMES[name].removesuffix(" people"),
                _observed(row),
                number(row["simulated"]),
                number(100 * row["mae"], ".4f"),
                *(number(row[loss], ".5f") for loss in ("log_loss", "plain_log_loss")),
            ]
            for name, sample in summary["validation"].items()
            for row in sample["outcomes"]
        ],
    )


def rates_by_covariate(study: Study, summary: Summary, sample: str) -> Display:
    unit = study.time.step_name
    return Display(
        f"Rate of {study.event.name} per 1,000 person-{unit}s, {SAMPLE_NAMES[sample]}",
        ["by", "level", "events", "observed", "twin"],
        [
            [
                row["by"],
                row["level"],
                count(row["events"]),
                _observed(row),
                number(row["simulated"]),
            ]
            for row in summary["validation"][sample]["tables"]
        ],
    )


def markov(summary: Summary) -> Display:
    return Display(
        "Markov test on simulated people, at the 5% level",
        ["people", "subsets", "rejected"],
        [
            [f"{r['people']:,}", str(r["subsets"]), f"{r['rejected']:.0%}"]
            for r in summary["markov"]
        ],
    )


def blanks(summary: Summary) -> Display:
    return Display(
        "Values that were not measured",
        ["column", *KINDS_OF_BLANK.values()],
        [
            [row["column"], *(count(row[kind]) for kind in KINDS_OF_BLANK)]
            for row in summary["cohort"]["blanks"]
        ],
    )


def exclusions(summary: Summary) -> Display:
    return Display(
        "Left out",
        ["reason", "people", "rows"],
        [
            [r["reason"], count(r["people"]), count(r["rows"])]
            for r in summary["cohort"]["exclusions"]
        ],
    )
