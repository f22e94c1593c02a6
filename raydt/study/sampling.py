"""The columns that say how the people were sampled, or assigned together."""

from typing import Self

from pydantic import model_validator

from raydt.study.base import Name, Section


class Sampling(Section):
    weight: Name | None = None
    """How many of a population each person stands for. It adds no precision."""
    strata: Name | None = None
    """Within which people, or clusters, were sampled apart."""
    cluster: Name | None = None
    counts: Name | None = None
    """How many people each row is."""

    @model_validator(mode="after")
    def _roles_are_distinct(self) -> Self:
        if len(set(self.columns)) < len(self.columns):
            raise ValueError("weight, strata, cluster and counts each need a column of their own")
        return self

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.weight, self.strata, self.cluster, self.counts) if name]
