"""A table's groups, split into what a person keeps and what they pass through."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.study import Study

NOT_FOUND = -1


@dataclass(frozen=True)
class Strata:
    """A person stays in one stratum, and may pass through all of its stages.

    So what a table does to a stratum depends on that stratum's choices alone, and tables can be
    measured, compared and pieced together stratum by stratum.
    """

    group: Array
    """[strata, stages]: the number of each group. It is a stratum's part plus a stage's part."""

    @classmethod
    def of(cls, study: Study) -> "Strata":
        names, kept = study.decision.groups, study.kept_groups
        kept_axes = [names.index(name) for name in kept]
        numbers = np.arange(np.prod(study.group_shape)).reshape(study.group_shape)
        numbers = np.moveaxis(numbers, kept_axes, range(len(kept)))
        return cls(numbers.reshape(int(np.prod(numbers.shape[: len(kept)])), -1))

    def __len__(self) -> int:
        return len(self.group)

    @property
    def stages(self) -> int:
        return self.group.shape[1]

    def stratum_of(self, group: Array) -> Array:
        return np.asarray(np.argsort(self.group, axis=None)[group] // self.stages)

    def stage_of(self, group: Array) -> Array:
        return np.asarray(np.argsort(self.group, axis=None)[group] % self.stages)

    def split(self, tables: Array) -> Array:
        """Choices [..., strata, stages] from choices [..., groups]."""
        return tables[..., self.group]

    def merged(self, parts: Array) -> Array:
        """Choices [..., groups] from choices [..., strata, stages]."""
        tables = np.empty((*parts.shape[:-2], self.group.size), parts.dtype)
        tables[..., self.group] = parts
        return tables

    def find(self, wanted: Array, among: Array) -> Array:
        """For each wanted table and stratum, one of `among` that chooses alike, or NOT_FOUND.

        Tables are [tables, groups], and the answer is [wanted tables, strata].
        """
        found = np.empty((len(wanted), len(self)), np.int64)
        for stratum, groups in enumerate(self.group):
            position = {tuple(row): n for n, row in enumerate(among[:, groups].tolist())}
            rows = wanted[:, groups].tolist()
            found[:, stratum] = [position.get(tuple(row), NOT_FOUND) for row in rows]
        return found
