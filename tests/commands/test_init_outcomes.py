"""Drafting a study with several outcomes."""

import numpy as np
import pandas as pd
import pytest

from raydt.reading.codes import means_death
from raydt.reading.source import load_records

STATUSES = ["alive", "dead - cancer", "dead - heart", "Died (non-cancer)", "non-fatal stroke"]
BASE = "--time months --treatment rx --randomised --covariates age "
CANCER = BASE + "--event 'status=dead - cancer' "


@pytest.fixture
def rows():
    rng, people = np.random.default_rng(0), 600
    status = rng.choice(STATUSES, people, p=[0.5, 0.2, 0.1, 0.1, 0.1])
    months = np.where(status == "alive", 24, rng.integers(1, 24, people))
    return pd.DataFrame(
        {
            "rx": rng.integers(2, size=people),
            "age": rng.integers(40, 90, people),
            "months": months,
            "status": status,
            "bleed": rng.choice(["none", "minor", "major"], people),
            "rash": rng.integers(2, size=people),
            "fall": np.where(
                rng.random(people) < 0.3, np.ceil(rng.random(people) * months), np.nan
            ),
            "score": np.where(status == "alive", rng.normal(50, 10, people).round(1), np.nan),
        }
    )


def test_which_codes_mean_death():
    assert [text for text in STATUSES if means_death(text)] == STATUSES[1:4]
    assert not any(
        map(means_death, ["not dead", "death-free", "studied", "alive at death of twin"])
    )


def test_deaths_that_would_be_drop_outs_get_a_warning(init, rows):
    assert "Deaths are read as drop-out" in init(rows, CANCER).out
    assert (
        "Deaths are read as drop-out"
        in init(rows, CANCER + "--competing 'status=dead - heart'").out
    )
    coded = rows.assign(status=rows["status"].map(STATUSES.index))
    assert "status 2 or 3 or 4 are read as drop-outs" in init(coded, BASE + "--event status=1").out
    flags = rows.assign(
        stroke=rows["status"] == STATUSES[4], died=rows["status"].isin(STATUSES[1:4])
    )
    assert "with died are read as drop-outs" in init(flags, BASE + "--event stroke").out


@pytest.mark.parametrize("label", ["other deaths", "all other deaths", "status=other", "status=d*"])
def test_one_label_stands_for_all_other_deaths(init, rows, label):
    done = init(rows, CANCER + f"--competing '{label}' --cost competing=2")
    [deaths] = done.study.competing_events
    assert (deaths.name, deaths.cost) == ("other deaths", 2) and "drop-out" not in done.out
    assert done.cohort.outcomes[:, :, 1].sum() == rows["status"].isin(STATUSES[2:4]).sum()


def test_several_competing_events_and_the_rest(init, rows):
    done = init(rows, CANCER + "--competing other --competing 'status=dead - heart'")
    assert done.cohort.outcomes.sum(axis=(0, 1)).tolist() == [
        (rows["status"] == s).sum() for s in STATUSES[1:4]
    ]


def test_harms_with_codes_times_and_costs(init, rows):
    done = init(rows, CANCER + "--harms bleed=minor,major,rash,fall --cost bleed=0.5 --cost fall=2")
    assert done.study.costs == (1, 0.5, 0, 2)
    counts = [(rows["bleed"] != "none").sum(), rows["rash"].sum(), rows["fall"].notna().sum()]
    assert done.cohort.outcomes.sum(axis=(0, 1))[1:].tolist() == counts


def test_an_end_value_asks_which_way_is_better_and_survives_prepare(init, rows, raydt, tmp_path):
    options = BASE + "--values score --competing 'status=d*' "
    assert "--cost score=-1" in init(rows, options).err
    done = init(rows, options + "--cost score=-1")
    assert done.study.main_outcome == "score" and done.study.costs == (0, 0, -1)
    np.testing.assert_allclose(done.cohort.end_values[:, 0], rows["score"], rtol=1e-6)
    assert done.cohort.events == (rows["score"] > done.study.event.above).sum()
    assert not raydt("prepare", "--study", "study.yaml", "data.csv", "--out", "c.csv").code
    again = load_records(done.study, [tmp_path / "c.csv"]).cohort
    assert again.fingerprint() == done.cohort.fingerprint()


def test_time_free_as_the_main_outcome(init, rows):
    study = init(rows, CANCER + "--main time-free").study
    assert (study.main_outcome, study.costs) == ("time free", (0, -1))


def test_recurrences_that_share_a_step_get_a_warning(init):
    spells = [(person, start, start + 1, start < 9) for person in range(40) for start in range(10)]
    rows = pd.DataFrame(spells, columns=["id", "start", "stop", "attack"])
    rows.loc[rows["id"] % 3 == 0, "attack"] = False
    options = "--time start,stop --event attack --recurrent --treatment rx --covariates none "
    rows = rows.assign(rx=rows["id"] % 2)
    done = init(rows, options)
    assert done.cohort.events == rows["attack"].sum() and "share a step" not in done.out
    assert "share a step" in init(rows, options + "--step 2").out


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--cost bleed", "NAME=NUMBER"),
        ("--cost rash=nan --harms rash", "NAME=NUMBER"),
        ("--cost competing=1", "no single outcome is called competing"),
        ("--harms rsh", "Did you mean rash"),
        ("--harms bleed", "bleed=CODE"),
        ("--harms rx", "two roles"),
        ("--values bleed", "not a measurement"),
        ("--recurrent", "a row for each case"),
        ("--competing status=x*", "No other code"),
    ],
)
def test_mistakes_get_a_remedy(init, rows, options, said):
    done = init(rows, CANCER + options)
    assert done.code == 2 and said in done.err
