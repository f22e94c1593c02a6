"""No small count can be had from those that are shown. Linear programmes do the attacking."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import raydt as package
from raydt.twin.request import held_out
from tests.runs import TRIAL, trial_rows
from tests.support import audited


def is_pinned(wanted, known, truth):
    """Whether only one value of `wanted` [atoms] fits the counts `known` [counts, atoms]."""
    known, wanted = np.array(known, float), np.array(wanted, float)
    least, most = (linprog(sign * wanted, A_eq=known, b_eq=known @ truth) for sign in (1, -1))
    return most.status == 0 and -most.fun - least.fun < 0.5


@given(st.lists(st.integers(1, 30), min_size=12, max_size=12))
def test_a_table_and_its_margins_give_no_small_cell_away(counts):
    row, column = np.divmod(np.arange(12), 4)
    tables = [np.ones((1, 12), bool), row == np.c_[:3], column == np.c_[:4], np.eye(12, dtype=bool)]
    by_person = [sparse.csr_array(np.repeat(table, counts, axis=1)) for table in tables]
    cells, shown = np.vstack(tables), np.concatenate(audited(by_person, always_shown=1))
    sizes = cells @ counts
    assert shown.all() == (min(counts) > 10)
    for cell in cells[sizes <= 10]:
        assert not is_pinned(cell, cells[shown], counts)


def test_a_hidden_sum_that_is_small_is_not_given_away_either():
    table = sparse.csr_array(np.repeat(np.eye(4, dtype=bool), [3, 4, 20, 50], axis=1))
    total = sparse.csr_array(np.ones((1, 77), bool))
    assert audited([total, table], always_shown=1)[1].tolist() == [False, False, False, True]


def test_the_rest_of_a_small_cell_is_not_given_away():
    """Two large counts differ, beyond a third, by those of a small group who went untreated."""
    sizes = [3, 4, 20, 30]
    sets = {"group": [1, 1, 0, 0], "treated": [1, 0, 0, 0], "untreated": [0, 1, 1, 1]}
    sets |= {"one": [0, 0, 1, 0], "other": [0, 0, 0, 1]}
    tables = [sparse.csr_array(np.repeat([row], sizes, axis=1) > 0) for row in sets.values()]
    assert np.concatenate(audited(tables)).tolist() == [False, False, True, True, False]


def counts_in_the_files(folder, rows):
    """Whom each count takes in, worked out from the raw rows, and what the files say of it."""

    def table(name):
        return pd.read_csv(folder / f"tables/{name}.csv", dtype=str).to_dict("records")

    study = package.Result.load(folder)._run.study
    died, step = rows["dead"] == 1, rows["year"] - 1
    arms = {"treated": rows["rx"] == "new", "untreated": rows["rx"] == "old"}
    levels = {name: rows[name].astype(str) for name in TRIAL["covariates"]}
    unseen = held_out(study, SimpleNamespace(own_draws=lambda draw: draw(len(rows))))
    samples = {"all": pd.Series(True, rows.index), "held_out": unseen}
    yield samples["all"], len(rows)
    yield samples["held_out"], samples["held_out"].sum()
    for row in table("evidence"):
        group = (levels["site"] == row["site"]) & (levels["frail"] == row["frail"])
        yield from zip(
            (group, group & arms["treated"], group & died),
            (row["people"], row["treated"], row["events"]),
            strict=True,
        )
    ended = {"death": died, "the record ended early": ~died & (rows["year"] < 6)}
    ended["the study ended"] = ~died & (rows["year"] == 6)
    for arm, within in arms.items():
        for row in table("baseline"):
            name, _, level = row["characteristic"].partition(" = ")
            yield within & (levels[name] == level if level else True), row[f"{arm}_people"]
        for row in table("follow_up")[:3]:
            yield within & ended[row["reason"]], row[f"{arm}_people"]
    for row in table("twin_fit"):
        yield died & samples[row["sample"]], row["events"]
    for row in table("twin_by_step"):
        yield died & samples[row["sample"]] & (step == int(row["step"])), row["events"]
    for name, sample in package.Result.load(folder).summary["validation"].items():
        for each in sample["outcomes"][0]["pooled"]:
            within = died & samples[name] & step.between(each["first"], each["last"])
            yield within, "suppressed" if each["events"] is None else each["events"]
    levels["doses"] = arms["treated"].astype(int).astype(str)
    for row in table("twin_by_covariate"):
        pairs = zip(row["by"].split(", "), row["level"].split(", "), strict=True)
        within = np.all([levels[name] == level for name, level in pairs], axis=0)
        yield died & samples[row["sample"]] & within, row["events"]


def test_no_small_count_can_be_worked_out_across_a_runs_tables(trial_run):
    sets, printed = zip(*counts_in_the_files(trial_run, trial_rows()), strict=True)
    cells, people = np.unique(np.array(sets, int), axis=1, return_counts=True)
    sizes, shown = cells @ people, np.array([each != "suppressed" for each in printed])
    assert [float(each) for each in np.array(printed)[shown]] == sizes[shown].tolist()
    assert shown.mean() > 0.5

    rests = [a - b for a, b in product(cells, cells) if (a >= b).all()]
    small = np.unique([each for each in (*cells, *rests) if 0 < each @ people <= 10], axis=0)
    assert len(small) > 20
    for wanted in small:
        assert not is_pinned(wanted, cells[shown], people)
    # Hiding the small cells alone would not have done.
    assert any(is_pinned(wanted, cells[(sizes > 10) | (sizes == 0)], people) for wanted in small)


def test_doses_give_no_hidden_group_away(trial_run):
    groups, doses = (
        pd.read_csv(trial_run / f"tables/{name}.csv", dtype=str).set_index(["site", "frail"])
        for name in ("evidence", "allocation")
    )
    hidden = doses.loc[groups.index[groups["people"] == "suppressed"], "doses"]
    assert "suppressed" in hidden.tolist()
    assert [float(each) % 5 for each in hidden if each != "suppressed"] == [0] * (len(hidden) - 1)
    given = 1200 * pd.read_csv(trial_run / "tables/policies.csv")["doses_per_person"]
    assert (given.round(2) % 5 == 0).all()


def test_the_twins_rate_does_not_trace_the_hidden_steps(trial_run):
    fits = package.Result.load(trial_run).summary["validation"].values()
    outcomes = [fit["outcomes"][0] for fit in fits]
    hidden = [(step, each) for each in outcomes for step in each["by_step"]]
    hidden = [(step, outcome) for step, outcome in hidden if step["events"] is None]
    assert hidden
    for step, outcome in hidden:
        [around] = [s for s in outcome["pooled"] if s["first"] <= step["step"] <= s["last"]]
        assert step["simulated"] == around["simulated"]
