import json

import pandas as pd
import pytest

from raydt.study.paper_schedule import shortened

QUICK = ("--people", 1500, "--seeds", 2, "--epochs", 2, "--twin-epochs", 1)


def test_both_pipelines_are_set_side_by_side(raydt, study_file, tmp_path):
    done = raydt("paper", "--study", study_file, *QUICK, "--out", "out")
    assert done.code == 0 and "synthetic" in done.out and "2,000 epochs" in done.out
    costs = pd.read_csv("out/tables/costs.csv").set_index(["pipeline", "alpha"])
    assert len(costs.loc["paper"]) == len(costs.loc["corrected"]) == 9
    run = json.loads((tmp_path / "out/corrected/summary.json").read_text())
    for policy in ("observed", "all", "none"):
        ours, theirs = (
            costs.loc[key, 0.04][f"reference_{policy}"] for key in ("corrected", "paper")
        )
        assert ours == pytest.approx(run["policies"][policy]["cost"], rel=1e-4) and ours != theirs
    assert costs.loc["corrected", 0.04]["cost"] < costs.loc["corrected", 50]["reference_all"]

    rates = pd.read_csv("out/tables/rates_by_level.csv", dtype=str).set_index("pipeline")
    shown = [rate["events"] is not None for rate in run["validation"]["all"]["tables"]]
    assert not all(shown)
    for key in ("paper", "corrected"):
        assert rates.loc[key, "events"].str.fullmatch(r"[\d.]+", na=False).tolist() == shown

    page = (tmp_path / "out/report.html").read_text()
    assert all(title in page for title in ("Table 1.", "Table 2.", "Figure 2.", "Figure 3."))
    assert "twin had 1 epoch, where these people would usually get 745." in page
    (tmp_path / "out/report.html").unlink()
    assert raydt("report", "out").code == 0 and (tmp_path / "out/report.html").read_text() == page


def test_another_kind_of_study_is_refused(raydt, tmp_path):
    done = raydt("paper", "--study", "hypertension", "--people", 500)
    assert done.code == 2 and "use raydt run" in done.err and not (tmp_path / "runs").exists()


def test_the_training_is_shortened_only_as_far_as_it_must_be():
    assert shortened(81_000) == (14, 20)
    assert shortened(500) == shortened(81_000, in_full=True) == (2000, 1)
    assert shortened(81_000, epochs=500) == (500, 4)
