import pytest

import raydt as package
from benchmarks.accuracy.honest_value import HundredGroups
from raydt.report.text import words
from raydt.study import load_study
from tests.runs import TRIAL


def test_a_level_has_its_label_or_a_name_that_assumes_nothing():
    study = load_study(TRIAL | {"labels": {"frail": {0: "fit"}}})
    assert words.group_name(study, {"site": "A", "frail": "0"}) == "site = A, fit"
    assert words.level_name(study, "smoker", "0") == "smoker = 0"
    assert words.level_name(study, "time", "2") == "year 2"


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"frial": {0: "fit"}}, "not a covariate"),
        ({"frail": {2: "fit"}}, "no level '2'"),
        ({"frail": {0: "fit", 1: "fit"}}, "the same label"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(package.InputError, match=message):
        load_study(TRIAL | {"labels": labels})


@pytest.mark.parametrize("change", [None, {"kind": "categorical", "levels": {"a": [], "b": []}}])
def test_labels_are_not_inherited_by_other_levels(change):
    changes = {"covariates": {"diabetes": change}, "decision": {"groups": ["pressure"]}}
    assert list(load_study({"extends": "hypertension"} | changes).labels) == ["pressure"]


def test_many_groups_are_named_briefly():
    study = HundredGroups().study
    groups = [{"clinic": clinic, "job": job} for clinic, job in study.group_labels]
    assert words.who(study, groups) == "every group"
    assert words.who(study, groups[3::10]) == "job = no. 3"
    assert words.who(study, groups[:11]) == "clinic = no. 0; clinic = no. 1, job = no. 0"
    assert words.who(study, groups[1:]) == "99 of the 100 groups, as in the table"
    assert words.who(study, groups[::3]) == "34 of the 100 groups, as in the table"
