"""The terms of groups that are a tree's leaves."""

from raydt.common.arrays import Array, Covariates
from raydt.study import Study
from raydt.twin.terms.features import one_hot
from raydt.twin.terms.priors import LEAF_SD, Term

UNPLACED = "in no leaf"


def leaf_levels(study: Study) -> int:
    """One more than the leaves, for the people whom their fold's tree puts elsewhere."""
    return len(study.leaves) + 1 if len(study.leaves) > 1 else 1


def leaf_on_record(study: Study, covariates: Covariates) -> Array | int:
    return study.leaves.cross_fitted(covariates) if leaf_levels(study) > 1 else 0


def leaf_terms(study: Study, leaf: Array | int, exposures: dict[str, Array]) -> list[Term]:
    """Each leaf's own risk, and its own effect of each exposure [rows, 1], by its name.

    They belong to no family, so a leaf borrows next to nothing from the others.
    """
    if isinstance(leaf, int) or leaf_levels(study) == 1:
        return []
    member = one_hot(leaf, leaf_levels(study))
    terms = [Term("leaf {leaf}", member, LEAF_SD, outcomes_only=True)]
    terms += [Term(f"{name} x {{leaf}}", member * own, LEAF_SD) for name, own in exposures.items()]
    return [term._replace(post_treatment=True) for term in terms]
