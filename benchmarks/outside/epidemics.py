"""Synthetic epidemics in Covasim. Half of the agents are on record, and the rest are randomised."""

from dataclasses import dataclass, field

import covasim as cv
import numpy as np
import pandas as pd
from scipy.special import expit

from raydt.common.arrays import Array

DAYS_A_MONTH = 30
OPTIONS = (5, 7)
ON_RECORD, NEVER, AT_ONCE = range(3)
SHARES = (0.5, 0.25, 0.25)
NOT_YET = 1000


@dataclass(frozen=True)
class Epidemic:
    agents: int = 120_000
    months: int = 18
    beta: float = 0.012
    variants: dict[str, int] = field(default_factory=lambda: {"delta": 8})
    """The month in which each arrives."""
    boost: float = 3.0
    """What a booster multiplies antibodies by. With 0, it is a placebo that Covasim never sees."""
    uptake: float = 0.15
    """The monthly chance of a booster at 50."""
    by_age: float = 0.3
    """What ten more years add to its log-odds."""
    diagnosed: float = 0.3
    randomised: bool = False
    """Whether those on record too drew month 5, month 7 or never by lot."""


EPIDEMICS = {
    "one variant": Epidemic(),
    "two variants": Epidemic(variants={"alpha": 6, "gamma": 12}, beta=0.014, diagnosed=0.6),
    "placebo": Epidemic(boost=0, variants={"beta": 9}, by_age=0.5),
    "small town": Epidemic(agents=16_000, boost=6, uptake=0.3),
    "few boosted": Epidemic(uptake=0.02, by_age=-0.2, variants={"gamma": 10}, diagnosed=0.1),
    "trial": Epidemic(randomised=True, agents=60_000, variants={"delta": 7, "beta": 13}),
}


class Registry:
    """Who is vaccinated on each month's first day, and what befalls everyone during it."""

    def __init__(self, epidemic: Epidemic, seed: int) -> None:
        self.epidemic, self.rng, agents = epidemic, np.random.default_rng(seed), epidemic.agents
        self.arm = self.rng.choice(len(SHARES), agents, p=SHARES)
        self.lot = self.rng.choice([*OPTIONS, NOT_YET], agents)
        self.dosed, self.severe, self.infected = np.zeros((3, agents, epidemic.months), bool)
        self.noticed = self.rng.random((agents, epidemic.months)) < epidemic.diagnosed
        self._was = np.zeros((2, agents), bool)

    def __deepcopy__(self, _: object) -> "Registry":
        """Covasim copies its interventions, which must all go on writing to this one."""
        return self

    def begin(self, age: Array) -> None:
        self.age = age.astype(int)
        first = self.rng.geometric(expit(-1 + (self.age - 50) / 30))
        self.series_ends = np.where(self.rng.random(len(age)) < 0.85, first + 1, NOT_YET)

    def in_series(self, month: int) -> Array:
        due = np.isin(self.series_ends - month, (0, 1))
        self.dosed[due, month] = True
        return np.flatnonzero(due)

    def boosted(self, month: int) -> Array:
        epidemic, waited = self.epidemic, month - self.series_ends
        lately_ill = (self.infected & self.noticed)[:, max(month - 3, 0) : month].any(axis=1)
        odds = np.log(epidemic.uptake) + epidemic.by_age * (self.age - 50) / 10 - lately_ill
        usual = (waited >= OPTIONS[0]) & (self.rng.random(len(waited)) < expit(odds))
        usual = waited == self.lot if epidemic.randomised else usual
        due = np.choose(self.arm, [usual, np.zeros_like(usual), waited == OPTIONS[0]])
        due &= self.dosed.sum(axis=1) == 2
        self.dosed[due, month] = True
        return np.flatnonzero(due)

    def observe(self, month: int, severe: Array, exposed: Array) -> None:
        self.severe[:, month] |= severe & ~self._was[0]
        self.infected[:, month] |= exposed & ~self._was[1]
        self._was = np.array([severe, exposed])

    def records(self) -> pd.DataFrame:
        """A row for each month of each agent on record, up to a severe infection."""
        earlier = np.cumsum(self.severe, axis=1) - self.severe
        agent, month = np.nonzero((self.arm == ON_RECORD)[:, None] & (earlier == 0))
        columns = {
            "action": self.dosed,
            "doses": np.cumsum(self.dosed, axis=1),
            "severe": self.severe,
            "diagnosed": self.infected & self.noticed,
        }
        rows = {name: values[agent, month].astype(int) for name, values in columns.items()}
        ids = [f"synthetic-{number}" for number in agent]
        return pd.DataFrame({"id": ids, "month": month, "age": self.age[agent], **rows})

    def true_risks(self) -> dict[str, tuple[float, float]]:
        """Among the randomised who were well after the series, each with its standard error."""
        onset = np.where(self.severe.any(axis=1), self.severe.argmax(axis=1), NOT_YET)
        faces_it = (self.series_ends + 1 < self.epidemic.months) & (onset > self.series_ends)
        risks = {}
        for name, arm in {"untreated": NEVER, "treated": AT_ONCE}.items():
            ill = onset[faces_it & (self.arm == arm)] < NOT_YET
            risks[name] = (ill.mean(), ill.std() / np.sqrt(len(ill)))
        return risks


class _Campaign(cv.BaseVaccination):
    def __init__(self, registry: Registry, is_booster: bool) -> None:
        vaccine = cv.parameters.get_vaccine_variant_pars(vaccine="pfizer")
        vaccine |= cv.parameters.get_vaccine_dose_pars(vaccine="pfizer")
        if is_booster:
            vaccine |= {"doses": 1, "interval": None, "nab_boost": registry.epidemic.boost}
        name = "booster" if is_booster else "series"
        super().__init__(vaccine, label=name, name=name, booster=is_booster)
        self.registry = registry

    def select_people(self, sim: cv.Sim) -> Array | None:
        registry, (month, day) = self.registry, divmod(sim.ti, DAYS_A_MONTH)
        if month == registry.epidemic.months:
            return None
        if not self.booster:
            self._observe(sim, month)
        if day:
            return None
        if not self.booster:
            return registry.in_series(month)
        chosen = registry.boosted(month)
        self.doses[chosen] = 0  # Or Covasim would pass over anyone who has had a booster.
        return chosen if registry.epidemic.boost else None

    def _observe(self, sim: cv.Sim, month: int) -> None:
        covid, agents = sim.diseases.covid, self.registry.epidemic.agents
        if not sim.ti:
            self.registry.begin(sim.people.age.raw[:agents])
        states = (covid.severe, covid.exposed)
        self.registry.observe(month, *(state.raw[:agents].copy() for state in states))


def simulate(epidemic: Epidemic, seed: int, kind: type[Registry] = Registry) -> Registry:
    registry = kind(epidemic, seed)
    variants = [
        cv.variant(name, days=month * DAYS_A_MONTH, n_imports=epidemic.agents // 2000)
        for name, month in epidemic.variants.items()
    ]
    cv.Sim(
        pop_size=epidemic.agents,
        pop_type="hybrid",
        pop_infected=epidemic.agents // 1000,
        n_imports=epidemic.agents / 50_000,
        beta=epidemic.beta,
        n_days=epidemic.months * DAYS_A_MONTH,
        use_waning=True,
        rand_seed=seed,
        variants=variants,
        interventions=[_Campaign(registry, is_booster) for is_booster in (False, True)],
        verbose=0,
    ).run()
    return registry


def study_of(epidemic: Epidemic) -> dict[str, object]:
    treatment = {"name": "booster", "column": "action", "count_column": "doses", "max_count": 3}
    return {
        "format_version": 2,
        "name": "covasim",
        "title": "Boosters in a Covasim epidemic",
        "id_column": "id",
        "time": {"column": "month", "unit": "month", "steps": epidemic.months},
        "periods": {"column": "variant", "starts": {"wild": 0, **epidemic.variants}},
        "covariates": {
            "age": {"kind": "continuous", "column": "age", "bands": [0, 30, 50, 65], "exact": True}
        },
        "treatment": treatment,
        "event": {"name": "severe infection", "column": "severe"},
        "other_outcomes": [{"name": "infection", "column": "diagnosed", "includes_event": True}],
        "decision": {"after_dose": 2, "options": OPTIONS, "groups": ["age"], "alpha": 0},
    }
