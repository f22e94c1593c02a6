"""A design with several arms, or whose people come in clusters or are sampled unequally."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from benchmarks.sweep.design import SEED, Design
from benchmarks.sweep.world import DrawnWorld
from raydt.cohort.clusters import with_design
from raydt.cohort.cohort import Cohort, Records
from raydt.cohort.design import Design as Sampled
from raydt.cohort.design import of_mean_one
from raydt.common.arrays import Array
from raydt.synthetic.mechanism import People

SURVEY_CHANCES = np.array([0.15, 0.5, 1])
SUBCOHORT = 0.2


class DesignedWorld(DrawnWorld):
    """A cluster, and a survey's stratum, each move the risk in a way that is not on record."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        assert design.layout
        self.own, rng = design.layout, np.random.default_rng([SEED, design.number, 4])
        self.arm_power = rng.uniform(0.3, 1, self.own.arms) ** self.own.arms_differ
        self.arm_care = rng.normal(0, 0.6, (2, self.own.arms))
        self._latest: dict[str, Array] = {}
        self._has_own_clusters = False

    def study_file(self) -> dict[str, object]:
        content, own = super().study_file() | {"format_version": 3}, self.own
        if own.arms > 1:
            arms = {f"drug {n}": {"values": [n]} for n in range(1, own.arms + 1)}
            content["treatment"] |= {"control": [0], "arms": arms}
        columns = {
            "weight": own.weights,
            "strata": own.weights == "survey",
            "cluster": own.clusters,
        }
        return content | {"sampling": {role: role for role, has in columns.items() if has}}

    def begin(self, count: int, rng: np.random.Generator) -> People:
        """For the truth, which is of all the clusters that might be, each person has their own."""
        people, own = super().begin(count, rng), self.own
        clusters = own.clusters if own.clusters and self._has_own_clusters else count
        sizes = np.exp(rng.normal(0, own.spread_of_sizes, clusters))
        cluster = np.arange(count)
        if clusters < count:
            cluster = rng.choice(clusters, count, p=sizes / sizes.sum())
        stratum = (rng.permutation(clusters) % len(SURVEY_CHANCES))[cluster]
        unrecorded = rng.normal(0, own.cluster_sd * bool(own.clusters), clusters)[cluster]
        unrecorded += 0.5 * (stratum - 1) * (own.weights == "survey")
        # Whole clusters are dealt out evenly between the arms.
        place = rng.permutation(clusters)[cluster] / clusters
        self._latest = {"cluster": cluster, "stratum": stratum}
        people.hidden |= {"unrecorded": unrecorded, "place": place}
        return people

    def usual_care(self, people: People) -> Array:
        if not self.own.is_assigned_by_cluster:
            return super().usual_care(people)
        return (people.hidden["place"] < self.design.treated_share) * (people.step == 0)

    def usual_arm(self, people: People) -> Array:
        arms = np.arange(self.own.arms)
        if self.own.is_assigned_by_cluster:
            share = people.hidden["place"] / self.design.treated_share
            return (share[:, None] * len(arms)).astype(int) == arms
        leaning = self.arm_care[0] + people.hidden["eagerness"][:, None] * self.arm_care[1]
        stays = (np.reshape(people.arm, (-1, 1)) == arms) & people.dosed(1)[:, None]
        return softmax(leaning + stays * (30 if self.design.pattern == "kept" else 2.5), axis=1)

    def _exposure(self, people: People) -> Array:
        return super()._exposure(people) * self.arm_power[people.arm]

    def _relative_hazard(self, people: People) -> Array:
        return super()._relative_hazard(people) * np.exp(people.hidden["unrecorded"])

    def generate(self, count: int | None = None, seed: int = 0) -> Records:
        """With weights, about `count` are sampled from more."""
        own, _ = self.own, self._scale
        share = {None: 1, "survey": SURVEY_CHANCES.mean(), "case-cohort": 0.4}[own.weights]
        self._has_own_clusters = True
        everyone = super().generate(round((count or self.people) / share), seed).cohort
        self._has_own_clusters = False
        chance = self._chance_of_being_sampled(everyone)
        kept = np.flatnonzero(np.random.default_rng([seed, 1]).random(len(chance)) < chance)
        cluster = np.unique(self._latest["cluster"][kept], return_inverse=True)[1]
        sampled = Sampled(
            weight=of_mean_one(1 / chance[kept]) if own.weights else None,
            cluster=cluster if own.clusters else None,
        )
        if own.weights == "survey":
            sampled = replace(sampled, stratum=self._latest["stratum"][kept])
        return Records.invented(with_design(self.study, everyone.take(kept), sampled))

    def _chance_of_being_sampled(self, everyone: Cohort) -> Array:
        if self.own.weights == "survey":
            return SURVEY_CHANCES[self._latest["stratum"]]
        had_event = everyone.outcomes[:, :, 0].any(axis=1)
        return np.where(had_event | (not self.own.weights), 1, SUBCOHORT)
