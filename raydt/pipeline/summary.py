"""A run's results as plain values: the content of summary.json, and the Q-tables' rows."""

import platform
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from itertools import pairwise
from typing import Any, get_args

import numpy as np
import pandas as pd

from raydt.cohort.cohort import Records
from raydt.common.arrays import Array
from raydt.evidence.evidence import Evidence
from raydt.evidence.live_evidence import LiveEvidence
from raydt.evidence.suppression import is_small
from raydt.policy.evaluation import COST_UNIT, compared_policies, plans_of
from raydt.policy.table import choices, consensus
from raydt.policy.training import Learned
from raydt.simulation.population import eligible
from raydt.study import CostForm, Study

LIBRARIES = ("ray", "torch", "numpy", "numba", "scipy", "pandas", "pyarrow")


def versions() -> dict[str, str]:
    found = {"raydt": version("raydt"), "python": platform.python_version()}
    return found | {name: version(name) for name in LIBRARIES}


def cohort_section(study: Study, records: Records) -> dict[str, Any]:
    cohort = records.cohort
    return {
        "synthetic": records.synthetic,
        "people": cohort.people,
        "person_months": cohort.person_steps,
        "events": cohort.events,
        "eligible": int(eligible(study, cohort).sum()),
        "exclusions": [asdict(exclusion) for exclusion in records.exclusions],
        "notes": records.notes,
        "warnings": records.warnings,
        "blanks": [asdict(blanks) for blanks in records.blanks],
    }


def published_cohort(study: Study, records: Records) -> dict[str, Any]:
    """As `cohort_section`, with None for the small counts among those left out."""
    section = cohort_section(study, records)
    for left_out in section["exclusions"]:
        if is_small(left_out["people"]) or is_small(left_out["rows"]):
            left_out |= {kind: None for kind in ("people", "rows") if left_out[kind]}
    for blanks in section["blanks"]:
        blanks |= {k: None for k in ("at_entry", "carried", "expired") if is_small(blanks[k])}
    if is_small(section["eligible"]) or is_small(section["people"] - section["eligible"]):
        section["eligible"] = None
    return section


def exact_sections(evidence: Evidence, learned: dict[str, Learned], adviser: str) -> dict[str, Any]:
    """The policy table with its evidence, each policy's cost and the learning curves."""
    evaluator, study = evidence.evaluator, evidence.evaluator.study
    trained = {"q_table": learned[adviser], "paper": learned["paper"]}
    advice, paper = (consensus(result.tables[-1])[0] for result in trained.values())
    groups = _group_rows(study, trained["q_table"], evidence.groups(advice))
    for row, best, other in zip(groups, evaluator.best_choices(), paper, strict=True):
        row |= {"best": study.choice_labels[best], "paper": study.choice_labels[other]}

    policies: dict[str, dict[str, Any]] = {}
    for name, plans in compared_policies(evaluator, advice, paper).items():
        policies[name] = {
            "cost": float(evaluator.cost(plans)),
            **evidence.policy(plans),
            "regret": float(evaluator.regret(plans)),
            "cost_by_form": {
                form: float(evaluator.in_form(form).cost(plans)) for form in get_args(CostForm)
            },
        }
    curves = {}
    for name, result in trained.items():
        costs = evaluator.cost(plans_of(study, choices(result.tables)))
        policies[name]["cost_by_seed"] = costs[-1].tolist()
        curves[name] = _curves(result, costs)
    sections = {"policies": policies, "effect": evidence.overall(), "groups": groups}
    return sections | _learning(curves, learned.values())


def live_sections(evidence: LiveEvidence, learned: Learned, costs: Array) -> dict[str, Any]:
    """As `exact_sections`. `costs` [epochs] are of the seeds' joint table, on fewer episodes."""
    advice, _ = consensus(learned.tables[-1])
    policies = {name: evidence.policy(name) for name in evidence.names}
    costs = costs - costs[-1] + policies["q_table"]["cost"]
    return {
        "policies": policies,
        "effect": evidence.overall(),
        "groups": _group_rows(evidence.study, learned, evidence.groups(advice)),
        "episodes": len(evidence.measured.policies),
    } | _learning({"q_table": _curves(learned, costs[:, None])}, [learned])


def _group_rows(
    study: Study, learned: Learned, evidence: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    return [
        row | section
        for row, section in zip(advice_rows(study, learned.tables[-1]), evidence, strict=True)
    ]


def advice_rows(study: Study, tables: Array) -> list[dict[str, Any]]:
    """What the replicates' Q-tables say to each group."""
    return [
        {
            "group": dict(zip(study.decision.groups, labels, strict=True)),
            "recommendation": study.choice_labels[choice],
            "confidence": float(confidence),
        }
        for labels, choice, confidence in zip(study.group_labels, *consensus(tables), strict=True)
    ]


def _curves(learned: Learned, costs: Array) -> dict[str, list[float]]:
    return {
        "cost": costs.mean(axis=1).tolist(),
        "cost_low": costs.min(axis=1).tolist(),
        "cost_high": costs.max(axis=1).tolist(),
        "reward": (learned.mean_reward.mean(axis=1) / COST_UNIT).tolist(),
    }


def _learning(curves: dict[str, Any], learned: Iterable[Learned]) -> dict[str, Any]:
    steps = sum(int(result.steps[-1].sum()) for result in learned)
    return {"cost_unit": COST_UNIT, "learning": curves, "steps": steps}


def q_table_rows(study: Study, learned: dict[str, Learned]) -> pd.DataFrame:
    """A row per learner, seed, group, band of time since the series, and action."""
    edges = (0, *study.decision.options)
    bands = np.array([*(f"{low}-{high - 1}" for low, high in pairwise(edges)), f"{edges[-1]}+"])
    bands = bands if study.decision.options else np.array(["no choice", "any"])
    labels = np.array(study.group_labels)
    frames = []
    for name, result in learned.items():
        replicate, group, band, action = np.indices(result.tables[-1].shape).reshape(4, -1)
        columns = {"learner": name, "seed": result.seeds[0, replicate]}
        columns |= dict(zip(study.decision.groups, labels[group].T, strict=True))
        columns |= {"since": bands[band], "action": action, "q": result.tables[-1].ravel()}
        frames.append(pd.DataFrame(columns))
    rows = pd.concat(frames, ignore_index=True)
    binary = [name for name in study.decision.groups if study.factor(name).kind == "binary"]
    return rows.astype(dict.fromkeys(binary, int))
