"""The terminal's first screen is enough to decide on, and never runs over."""

import re
import shutil
from pathlib import Path

import pytest

from raydt.pipeline.stored import read_run
from raydt.report.first_screen import MOST_LINES, print_findings
from raydt.report.text import advice, checks
from raydt.report.text.frequencies import Crowd
from raydt.report.text.policies import distinct_policies
from raydt.results.base import Estimate
from raydt.results.checks import Check, Fault


@pytest.fixture
def run(trial_run):
    return read_run(trial_run)


def test_report_prints_it_again_and_verbose_gives_the_rest(trial_run, raydt, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shutil.copytree(trial_run, "run")
    screen = raydt("report", "run").out
    lines = screen.splitlines()
    assert len(lines) <= MOST_LINES and max(map(len, lines)) <= 80 and "..." not in screen
    parts = ("Checks passed", "Does treatment work?", "doses to avert one", "alpha", "report.html")
    assert sorted(parts, key=screen.index) == list(parts)
    assert len(re.findall("ratio", screen)) == 1
    assert "The per-step risk ratio" in raydt("report", "run", "--verbose").out


@pytest.mark.parametrize("width", [40, 80, 200])
def test_it_holds_with_every_check_failed_and_many_groups(run, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    fault = Fault(finding="A long story. " * 50, groups=(), overall=True)
    crowded = run.model_copy(
        update={
            "checks": [Check(name=name, passed=False, faults=[fault]) for name in checks.RULES],
            "groups": run.groups * 50,
            "cohort": run.cohort.model_copy(update={"warnings": ["Beware. " * 40] * 9}),
        }
    )
    print_findings(crowded, Path("run"), verbose=False)
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) <= MOST_LINES and screen.count("Failed check") == 6
    assert "policy.csv" in screen and "6 warnings more" in screen


def test_printed_figures_add_up():
    before, after = (Estimate(value=x, low=None, high=None) for x in (0.013374, 0.007446))
    crowd, difference = Crowd(100_000), Estimate(value=-0.005928, low=-0.007, high=-0.004)
    assert [crowd.cases(each.value) for each in (before, after)] == ["1,337", "745"]
    assert crowd.change_between(before, after, difference).startswith("592 fewer")


def test_policies_that_do_the_same_share_a_row(run):
    same = run.model_copy(update={"policies": run.policies | {"paper": run.policies["q_table"]}})
    assert "paper" not in distinct_policies(same)
    assert "= Paper's learner" in distinct_policies(same)[run.advised]


def test_a_price_that_makes_doses_all_but_free_says_so(run):
    def said(alpha):
        settings = run.settings.model_copy(update={"alpha": alpha})
        study = run.study.with_decision(cost_form="multiplicative")
        return advice.price(run.model_copy(update={"study": study, "settings": settings}))

    assert "If every dose cost 0.9, no group would qualify." in said(0.9)
    assert "it would pay for" in said(0.001) and "every dose" not in advice.price(run)


def test_a_twin_outside_the_printed_interval_is_explained(run):
    opinion = run.second_opinion
    assert not checks.wide_gaps(run, opinion)
    off = opinion.policies["none"].model_copy(update={"risk": Estimate(value=0, low=0, high=0.01)})
    opinion = opinion.model_copy(update={"policies": opinion.policies | {"none": off}})
    assert "chance alone often does that" in checks.wide_gaps(run, opinion)
