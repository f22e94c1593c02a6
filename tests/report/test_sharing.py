"""What a run's folder gives away, and what it may do to whoever opens it."""

import base64
import re

import numpy as np
import pandas as pd
import pytest

from raydt.reading.source import load_records
from raydt.report import terminal
from raydt.study import load_study
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from tests.runs import counted_rows, plain_trial, run_here


@pytest.mark.parametrize("scale", ["linear", "log", "rank"])
def test_a_twin_holds_no_ones_own_value(tmp_path, scale):
    rng, people, steps = np.random.default_rng(0), 60, 12
    rows = pd.DataFrame({"id": np.repeat(range(people), steps), "t": [*range(steps)] * people})
    rows["crp"] = rng.lognormal(1, 1, people)[rows["id"]]
    rows["load"] = rng.lognormal(5, 1, len(rows))
    # The one with the highest value is never measured again.
    rows.loc[rows["id"] == 0, "load"] = 54321.5
    rows["rx"], rows["event"] = rows["id"] % 2, (rows["t"] == steps - 1) * (rows["id"] % 3 == 0) * 1
    measured = {"kind": "continuous", "scale": scale}
    covariates = {"cohort": {"kind": "constant"}, "crp": measured | {"column": "crp"}}
    covariates["load"] = measured | {"column": "load", "changes": "over time"}
    time = {"column": "t", "steps": steps}
    study = load_study(plain_trial(rows, id_column="id", time=time, covariates=covariates))
    save_twin(tmp_path / "twin", fit_twin(study, load_records(study, [rows]).cohort))
    twin = load_twin(tmp_path / "twin")
    for name, measure in twin.encoding.measures.items():
        standardised = np.array([*measure.knots, *twin.errors.limits.ravel()])
        held = [*measure.scale.values, *measure.point_masses, *measure.restored(standardised)]
        assert len(measure.knots) > 2
        assert not np.isclose(np.c_[held], rows[name].unique(), rtol=1e-6).any()


def test_the_estimates_from_the_records_are_the_same_for_neighbouring_small_counts(tmp_path):
    def published(treated_events):
        rows = counted_rows((treated_events, 2000), (55 - treated_events, 2000))
        run = run_here(rows, plain_trial(rows), tmp_path / str(treated_events), bootstrap=20)
        assert run.arms.treated.endings["event"] is None
        opinion = run.second_opinion
        risks = [opinion.policies[name].risk.value for name in ("none", "all")]
        return [*risks, opinion.one_step.independent.value, opinion.risk_ratio.value]

    assert published(5) == published(6) == pytest.approx([50 / 2000, 5 / 2000, 0.1, 0.1])


@pytest.mark.figures
def test_no_label_steers_a_terminal_and_the_browser_draws_every_script(tmp_path, capsys):
    kinds = ["\x1b[31mred\x07", "女\u202e\x9b"]
    rows = pd.concat([counted_rows((20, 100), (30, 100), kind=kind) for kind in kinds])
    study = plain_trial(rows, ["kind"], title="clear\x1b[2J")
    study["event"]["name"] = "relapse\x1b]0;title\x07"
    terminal.print_run(run_here(rows, study, tmp_path, bootstrap=20))
    files = [path for path in tmp_path.rglob("*") if path.suffix in (".csv", ".html", ".txt")]
    printed, page = capsys.readouterr().out, (tmp_path / "report.html").read_text()
    for text in (printed, *(path.read_text() for path in files)):
        assert not re.search("[\x07\x1b\x9b\u202e]", text)
    assert r"\x1b[31mred\x07" in printed
    figures = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)', page)
    assert len(figures) == page.count("<img")
    assert any(re.search("<text[^<]*女", base64.b64decode(each).decode()) for each in figures)
