"""The paper's tables, each with the corrected result beside it."""

import pandas as pd

from raydt.report.tables import grid_tables
from raydt.report.tables.display import Display
from raydt.report.tables.rows import flat
from raydt.report.text.words import event, group_name, number
from raydt.results.summary import PaperSummary

NAMES = {"paper": "the paper's", "corrected": "corrected"}


def costs(summary: PaperSummary) -> Display:
    """Figure 3's numbers."""
    columns = [("alpha", [f"{each.alpha:g}" for each in summary.paper.by_alpha])]
    for key, pipeline in summary.pipelines.items():
        results = pipeline.by_alpha
        columns.append((f"{NAMES[key]}: table", [f"{each.cost:.2f}" for each in results]))
        for policy in ("observed", "all", "none"):
            columns.append((policy, [f"{each.reference[policy]:.2f}" for each in results]))
    return Display.of("The cost of each policy (1e-4), each pipeline on its own twin", columns)


def regrets(summary: PaperSummary) -> Display:
    columns = [("alpha", [f"{each.alpha:g}" for each in summary.paper.by_alpha])]
    for key, pipeline in summary.pipelines.items():
        regret = pipeline.regret_on_the_corrected_twin
        columns.append((f"{NAMES[key]}: mean", [f"{each:z.1%}" for each in regret]))
    return Display.of(
        "How much more the seeds' own tables cost than the best, on the corrected twin", columns
    )


def rates(summary: PaperSummary, crossed: bool) -> Display:
    """Table 1, or Table 2 if `crossed`, whose covariates come in pairs."""
    study, rows = summary.study, []
    single = {"doses", *(n for n, spec in study.covariates.items() if spec.kind == "continuous")}
    for theirs, ours in zip(summary.paper.fit.tables, summary.corrected.fit.tables, strict=True):
        if (ours.by not in single) == crossed:
            observed = "*" if ours.observed is None else number(ours.observed)
            rows.append(
                [ours.by, ours.level, observed, number(theirs.simulated), number(ours.simulated)]
            )
    title = f"Rate of {event(study)} per 1,000 person-{study.time.step_name}s"
    header = ["by", "level", "observed", "the paper's twin", "corrected twin"]
    return Display(f"Table {1 + crossed}. {title}", header, rows)


def fit(summary: PaperSummary) -> Display:
    columns = [("outcome", [each.outcome for each in summary.paper.fit.outcomes])]
    for key, pipeline in summary.pipelines.items():
        own = pipeline.fit.outcomes
        errors = [number(each.mae and 100 * each.mae, ".4f") for each in own]
        columns.append((f"{NAMES[key]}: MAE (1e-2)", errors))
        columns.append(("log loss", [number(each.log_loss, ".5f") for each in own]))
    return Display.of("Each twin beside the people to whom it was fitted", columns)


def advice(summary: PaperSummary, at: int) -> Display:
    """At one of the alphas."""
    first = summary.paper.by_alpha[at]
    columns = [("group", [group_name(summary.study, cell.group) for cell in first.advice or ()])]
    for key, pipeline in summary.pipelines.items():
        columns.append((NAMES[key], grid_tables.advice_cells(pipeline.by_alpha[at])))
    return Display.of(f"The tables learned at alpha {first.alpha:g}", columns)


def detail_tables(summary: PaperSummary) -> dict[str, pd.DataFrame]:
    tables: dict[str, list] = {"costs": [], "advice": [], "rates_by_level": [], "rates_by_step": []}
    for key, pipeline in summary.pipelines.items():
        by_alpha = zip(pipeline.by_alpha, pipeline.regret_on_the_corrected_twin, strict=True)
        for result, regret in by_alpha:
            row = flat(result, ("curves", "advice", "kind", "discount", "state"), pipeline=key)
            tables["costs"].append(row | {"regret_on_the_corrected_twin": regret})
            for cell in result.advice or ():
                labels = {"alpha": result.alpha, "group": group_name(summary.study, cell.group)}
                tables["advice"].append(flat(cell, ("group",), pipeline=key, **labels))
        tables["rates_by_level"] += [flat(rate, pipeline=key) for rate in pipeline.fit.tables]
        for outcome in pipeline.fit.outcomes:
            labels = {"pipeline": key, "outcome": outcome.outcome}
            tables["rates_by_step"] += [flat(rate, **labels) for rate in outcome.by_step]
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}
