"""The terms' names, the table of coefficients, and how long an effect lasts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from benchmarks.local import local_refits
from raydt.common.errors import InputError
from raydt.common.storage import load_arrays, save_arrays
from raydt.evidence.effects.coefficients import regressions
from raydt.report.text.duration import how_long_it_lasts
from raydt.report.text.headline import does_it_work
from raydt.study import load_study
from raydt.synthetic.drug_worlds import PlainDrug
from raydt.twin.files import ARRAYS, FORMAT_VERSION, load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.terms.names import column_names
from tests.runs import TRIAL, plain_trial, run_here
from tests.simulation.studies import NAMES, TINY_TWIN, case


def named_rows(twin, cohort):
    rows = twin.predict(cohort).rows
    matrix = np.asarray(rows.matrix)[rows.index[rows.index >= 0]]
    return pd.DataFrame(matrix, columns=column_names(twin, twin.terms()))


def test_a_name_says_what_its_column_holds(twin, cohort):
    found, (person, step) = named_rows(twin, cohort), np.nonzero(cohort.at_risk)
    age, doses = cohort.covariates["age"][person], cohort.doses[person, step]
    weak = cohort.covariates["immunosuppressed"][person] == 1
    since_treated = np.where(doses > 2, step - np.argmax(cohort.doses > 2, axis=1)[person], 0)
    by_hand = {
        "step = 7": step == 7,
        "age >= 50": age >= 50,
        "period = omicron x age >= 65": (step >= 22) & (age >= 65),
        "doses >= 2": doses >= 2,
        "doses >= 4": doses >= 4,
        "treated x step >= 24": (doses > 2) & (step >= 24),
        "steps since treated >= 3": since_treated >= 3,
        "treated x (age = 65+, immunosuppressed = 1)": (doses > 2) & (age >= 65) & weak,
    }
    for name, values in by_hand.items():
        assert values.any() and np.array_equal(found[name], values), name


def test_the_same_in_the_dynamic_twin():
    _, twin, cohort = case("repeated")
    found, (person, step) = named_rows(twin, cohort), np.nonzero(cohort.at_risk)
    treated, frail = cohort.dosed[person, step], cohort.covariates["frail"][person]
    size = twin.encoding.measures["size"].standardised(cohort.covariates["size"][person])
    by_hand = {
        "step >= 2": step >= 2,
        "treated": treated,
        "lag 1 of treated": (step > 0) & cohort.dosed[person, step - 1],
        "doses >= 3": cohort.doses[person, step] >= 3,
        "treated x frail = 1": treated * (frail - 0.5),
        "treated x size": treated * size,
    }
    for name, values in by_hand.items():
        np.testing.assert_allclose(found[name], values, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", NAMES)
def test_every_column_has_a_name_of_its_own(name):
    _, twin, _ = case(name)
    names = column_names(twin, twin.terms())
    assert len(set(names)) == len(twin.coefficients)
    assert not any(name.endswith("(2)") or "{" in name for name in names)


def test_a_stored_twin_is_read_by_name_and_not_by_position(twin, tmp_path):
    path = tmp_path / "twin.safetensors"
    save_twin(path, twin)
    arrays, facts = load_arrays(path, "twin", FORMAT_VERSION)
    arrays |= {name: np.flip(arrays[name], axis=-2) for name in ARRAYS}
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts | {"columns": facts["columns"][::-1]})
    assert np.array_equal(load_twin(path).coefficients, twin.coefficients)
    unknown = {"columns": ["unheard of", *facts["columns"][1:]]}
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts | unknown)
    with pytest.raises(InputError, match="terms that this raydt does not know"):
        load_twin(path)


def test_the_coefficients_are_those_of_a_logistic_regression(tmp_path):
    """The covariate has the name of a term, and braces."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"rx": rng.integers(2, size=6000), "x": rng.normal(size=6000)})
    rows["event"] = (rng.random(6000) < expit(-1 - 0.7 * rows["rx"] + rows["x"] / 2)).astype(int)
    study = plain_trial(rows)
    study["covariates"] |= {"{of}": {"kind": "continuous", "column": "x"}}
    run_here(rows, study, tmp_path)
    table = pd.read_csv(tmp_path / "tables/coefficients.csv")
    assert list(table) == ["output", "term", "estimate", "low", "high", "prior_sd"]
    assert set(table["output"]) == {"relapse"} and "treated x {of}" in set(table["term"])
    plain = sm.Logit(rows["event"], sm.add_constant(rows[["rx", "x"]])).fit(disp=False)
    assert table.set_index("term").loc["{of}", "estimate"] == pytest.approx(
        plain.params["x"], abs=0.1
    )
    [found] = pd.read_csv(tmp_path / "tables/effect_duration.csv")[
        ["odds_ratio", "low", "high"]
    ].values
    assert np.log(found) == pytest.approx(
        [plain.params["rx"], *plain.conf_int().loc["rx"]], abs=0.04
    )
    page = (tmp_path / "report.html").read_text()
    assert f"the odds of relapse are {found[0]:.2f}" in page and ">treated x {of}<" in page


def test_a_benefit_does_not_hide_an_early_harm(tmp_path):
    rng = np.random.default_rng(0)
    treated = rng.integers(2, size=4000)
    hazard = np.where(treated[:, None], [0.16, 0.03, 0.03, 0.03, 0.03, 0.03], 0.09)
    died = rng.random((4000, 6)) < hazard
    year = np.where(died.any(axis=1), died.argmax(axis=1) + 1, 6)
    rows = pd.DataFrame({"rx": treated, "year": year, "event": died.any(axis=1).astype(int)})
    run = run_here(rows, plain_trial(rows, time=TRIAL["time"]), tmp_path, bootstrap=40)
    assert run.effect.evidence == "benefit"
    assert "at first treatment raises the risk, for about 1 year" in does_it_work(run).rest
    said = how_long_it_lasts(run, run.regressions)
    assert said.endswith("clearly above 1 for 1 year, then clearly below 1 for 5 years.")


def test_a_series_own_doses_are_not_the_treatments_terms(study, twin, cohort):
    found = regressions(study, twin, cohort, twin.coefficients[None]).treatment_terms
    assert [name for name in found if name.startswith("doses")] == ["doses >= 3", "doses >= 4"]


def test_an_effect_that_stops_is_seen_to():
    class Brief(PlainDrug):
        """A dose lowers the log-odds by 1 in its own step and the next, and then does nothing."""

        steps = 6

        def log_odds(self, people):
            return 1.0 - (people.dosed() | people.dosed(1))

    world = Brief()
    study, cohort = load_study(world.study_file() | {"twin": TINY_TWIN}), world.generate().cohort
    twin = fit_twin(study, cohort)
    draws = np.array(local_refits(twin, cohort, 40).coefficients)
    found = regressions(study, twin, cohort, draws)
    log_ratios = [np.log(ratio.value) for ratio in found.odds_ratios]
    assert log_ratios == pytest.approx([-1, -1, 0, 0, 0, 0], abs=0.2)
    assert [ratio.high < 1 for ratio in found.odds_ratios] == [True] * 2 + [False] * 4
    assert "lag 1 of treated" in found.treatment_terms and "marker" not in found.treatment_terms
