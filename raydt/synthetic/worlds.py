"""The worlds by name."""

from raydt.common.errors import InputError
from raydt.synthetic import arm_worlds, drug_worlds, subgroup_worlds, vaccine_worlds
from raydt.synthetic.mechanism import Mechanism

WORLDS: dict[str, type[Mechanism]] = {
    "plain-vaccine": vaccine_worlds.PlainVaccine,
    "past-infection": vaccine_worlds.PastInfection,
    "within-bands": vaccine_worlds.WithinBands,
    "quick-waning": vaccine_worlds.QuickWaning,
    "harmed-group": vaccine_worlds.HarmedGroup,
    "mixed-timing": vaccine_worlds.MixedTiming,
    "hidden-frailty": vaccine_worlds.HiddenFrailty,
    "escape-variant": vaccine_worlds.EscapeVariant,
    "healthy-user": vaccine_worlds.HealthyUser,
    "unwell-now": vaccine_worlds.UnwellNow,
    "plain-drug": drug_worlds.PlainDrug,
    "sudden-change": drug_worlds.SuddenChange,
    "both-high": drug_worlds.BothHigh,
    "lagged-confounder": drug_worlds.LaggedConfounder,
    "skewed-lab": drug_worlds.SkewedLab,
    "awkward-measures": drug_worlds.AwkwardMeasures,
    "drop-out": drug_worlds.DropOut,
    "rare-reaction": drug_worlds.RareReaction,
    "long-memory": drug_worlds.LongMemory,
    "untreated-region": drug_worlds.UntreatedRegion,
}
OF_OTHER_QUESTIONS: dict[str, type[Mechanism]] = {
    "poor-kidneys": subgroup_worlds.PoorKidneys,
    "three-vaccines": arm_worlds.ThreeVaccines,
    "equal-vaccines": arm_worlds.EqualVaccines,
}


def world_named(name: str) -> Mechanism:
    worlds = WORLDS | OF_OTHER_QUESTIONS
    if name not in worlds:
        raise InputError(f"There is no world called {name!r}. Use one of {', '.join(worlds)}.")
    return worlds[name]()
