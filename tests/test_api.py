"""The public names: their examples, and what they promise."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import raydt
from tests.support import ROOT

STUDY = {
    "name": "falls",
    "title": "Home visits against falls (invented data)",
    "id_column": "id",
    "time": {"column": "year", "unit": "year", "steps": 4},
    "covariates": {"frail": {"kind": "binary", "column": "frail"}},
    "treatment": {"name": "home visit", "column": "visited"},
    "event": {"name": "a fall", "column": "fell"},
    "decision": {"pattern": "repeated", "groups": ["frail"], "cost_form": "additive"},
    "strategies": {"Frail": {"when": {"frail": {"levels": [1]}}}},
    "twin": {"lstm": "never"},
}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    """What the examples take as known."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("api")
    rows = pd.DataFrame({"id": np.repeat(range(2000), 4), "year": np.tile(range(4), 2000)})
    rows["frail"], rows["visited"] = rows["id"] % 2, rng.random(len(rows)) < 0.5
    rows["fell"] = rng.random(len(rows)) < np.where(
        rows["visited"], 0.02, 0.02 + 0.2 * rows["frail"]
    )
    twin = raydt.fit(rows, STUDY, bootstrap=20, quiet=True)
    result = twin.learn(alpha=0.05, seeds=2, epochs=4, out=folder)
    names = {"rows": rows, "study": STUDY, "twin": twin, "result": result, "folder": folder}
    return names | {"raydt": raydt, "pd": pd}


def public_names():
    for name in raydt.__all__:
        if callable(own := getattr(raydt, name)):
            yield name, own
            for member, part in vars(own).items():
                if (
                    not member.startswith("_")
                    and inspect.isroutine(part)
                    and callable(getattr(own, member))
                ):
                    yield f"{name}.{member}", getattr(own, member)
    yield "Twin.coefficients", raydt.Twin.coefficients


@pytest.mark.parametrize(
    ("name", "own"), [*public_names()], ids=[name for name, _ in public_names()]
)
def test_each_public_name_has_its_parameters_and_an_example_that_runs(given, name, own):
    text = inspect.getdoc(own)
    if inspect.isroutine(own):
        assert [
            each for each in inspect.signature(own).parameters if each not in f"self {text}"
        ] == []
    example = doctest.DocTestParser().get_doctest(text, dict(given), name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_every_form_of_a_policy_gets_the_runs_own_figures(given):
    twin, result = given["twin"], given["result"]
    own, opinion = result.summary["policies"]["Frail"], result.summary["second_opinion"]["policies"]
    table = pd.DataFrame({"frail": [1, 0], "recommendation": ["treat", "do not treat"]})
    for policy in ("Frail", table, result, lambda people: people["frail"]):
        found = twin.evaluate(policy, alpha=0.05)
        assert vars(found.risk) == pytest.approx(own["risk"])
        assert vars(found.risk_ratio) == pytest.approx(own["risk_ratio"])
        assert vars(found.independent_risk) == pytest.approx(opinion["Frail"]["risk"])
        assert found.cost.low == pytest.approx(own["cost_low"])


def test_a_policy_that_no_one_followed_is_cautioned(given):
    rows = given["rows"].assign(visited=lambda own: own["visited"] & (own["frail"] == 0))
    found = raydt.fit(rows, STUDY, bootstrap=20, quiet=True).evaluate(lambda people: True)
    assert np.isnan(found.independent_risk.value) and "extrapolation" in found.cautions[-1]


def test_a_policy_that_treats_no_one_by_mistake_is_cautioned(given):
    assert (
        "treats no one" in given["twin"].evaluate(lambda people: people["frail"] == "1").cautions[0]
    )
    assert not given["twin"].evaluate("none").cautions


def test_a_result_shows_its_first_screen_with_users_text_as_text(given):
    summary = given["result"].summary
    study = summary["study"] | {"event": summary["study"]["event"] | {"name": "<i>a fall</i>"}}
    result = raydt.Result(summary | {"study": study})
    assert "Does treatment work? Yes" in str(result) and "<i>a fall" in str(result)
    assert "&lt;i&gt;a fall" in result._repr_html_() and "<i>" not in result._repr_html_()


def test_a_reward_that_restates_ours_is_ours(given):
    def rewards(**options):
        env = raydt.make_env(given["rows"], STUDY, num_envs=20, **options)
        env.reset(seed=0)
        return [env.step(np.arange(20) % 2)[1] for _ in range(5)]

    own = rewards(reward=lambda step: -step["a fall"] - 0.3 * step["action"])
    assert np.allclose(own, rewards(alpha=0.3))


def test_bad_input_is_refused(given):
    twin, rows, folder = given["twin"], given["rows"], given["folder"]
    refusals = {
        "other records": lambda: raydt.Twin.load(
            folder / "twin.safetensors", rows[40:], quiet=True
        ),
        "exists": lambda: twin.save(folder / "summary.json"),
        "no policy called": lambda: twin.evaluate("best"),
        "0 recommendations for frail 0": lambda: twin.evaluate(given["result"].policy[1:]),
        "not a covariate": lambda: twin.simulate({"when": {"age": {"min": 3}}}),
        "unknown key": lambda: raydt.draft(rows, outcome="fell"),
    }
    for message, call in refusals.items():
        with pytest.raises(raydt.InputError, match=message):
            call()


def test_simulated_end_values_and_the_event_above_them_have_the_twins_means():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"rx": rng.integers(2, size=600), "age": rng.normal(60, 9, 600).round()})
    rows["gain"] = 2 * rows["rx"] + 0.1 * rows["age"] + rng.normal(0, 3, 600)
    study = raydt.draft(
        rows, treatment="rx", values="gain", cost="gain=-1", randomised=True, quiet=True
    )
    twin = raydt.fit(rows, study | {"twin": {"lstm": "never"}}, bootstrap=20, quiet=True)
    found, drawn = twin.evaluate("all"), twin.simulate("all", 10_000)
    assert drawn["gain"].mean() == pytest.approx(found.outcomes["gain"].value, abs=0.15)
    assert drawn["gain"].std() == pytest.approx(np.hypot(3, 0.9), rel=0.1)
    assert (drawn["gain"] > study["event"]["above"]).mean() == pytest.approx(
        found.risk.value, abs=0.02
    )


@pytest.mark.system
def test_the_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/own-policy.ipynb", 4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [str(output) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("text/html" in each and "Does treatment work?" in each for each in shown)
