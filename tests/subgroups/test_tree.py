"""A tree as part of a study."""

import numpy as np
import pytest

from raydt.common.errors import InputError
from raydt.study import load_study
from raydt.study.settings import RunSettings
from raydt.study.tree import FOLD
from raydt.synthetic.subgroup_worlds import PoorKidneys

BY_AGE = {"covariate": "age", "below": 65, "then": {"covariate": "age", "below": 50}}
ROOT = BY_AGE | {"otherwise": {"covariate": "site", "levels": ["A", "C"]}}


def with_decision(content=None, **decision):
    content = content or PoorKidneys().study_file()
    return load_study(content | {"decision": content["decision"] | {"groups": "find"} | decision})


def test_leaves_are_named_and_numbered_from_left_to_right():
    study = with_decision(tree={"root": ROOT})
    assert [label for (label,) in study.group_labels] == [
        "age under 50",
        "age 50 to under 65",
        "age 65 or over and site = A or C",
        "age 65 or over and site not A or C",
    ]
    people = {"age": np.array([49.9, 50, 65, 90]), "site": np.array([0, 1, 2, 3])}
    assert study.group_of(people).tolist() == [0, 1, 2, 3]


def test_a_person_judges_a_leaf_only_if_the_tree_without_their_fold_agrees():
    cut = {"covariate": "age", "below": 65}
    folds = [{"root": cut | {"below": 60}, "matches": [0, 1]}, None]
    leaves = with_decision(tree={"root": cut, "without_each_fold": folds}).leaves
    people = {"age": np.array([55, 62, 70, 55]), FOLD: np.array([0, 0, 0, 1])}
    assert leaves.cross_fitted(people).tolist() == [0, 2, 1, 2]
    assert leaves.of(people).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("decision", "said"),
    [
        ({"find": {"barred": ["race"]}}, "barred names 'race'"),
        ({"find": {"depth": 4}}, "find.depth"),
        ({"tree": {"root": {"covariate": "height", "below": 2}}}, "not a recorded covariate"),
        ({"tree": {"root": {"covariate": "site", "below": 2}}}, "split site by levels"),
        ({"tree": {"root": {"covariate": "site", "levels": ["Z"]}}}, "some of the levels"),
        ({"tree": {"root": {"covariate": "age"}}}, "either below or levels"),
        ({"tree": {"root": ROOT}, "groups": ["age"]}, "needs found_group"),
    ],
)
def test_a_bad_tree_is_refused(decision, said):
    with pytest.raises(InputError, match=said):
        with_decision(**decision)


def test_the_option_keeps_the_twins_groups_and_those_that_a_side_effect_needs():
    rates = [{"when": {"female": {"levels": ["1"]}}, "value": 50}, {"value": 10}]
    effects = {"side_effects": [{"name": "rash", "per_million_doses": rates}]}
    study = load_study(PoorKidneys().study_file() | effects)
    study = RunSettings(find_groups=True, depth=3).load_study(study)
    assert study.decision.groups == ("female", "found_group")
    assert (study.effect_modifiers, study.decision.find.depth) == (("female", "diabetes"), 3)
    with pytest.raises(InputError, match="Add that option too"):
        RunSettings(depth=3).load_study()
