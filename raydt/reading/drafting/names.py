"""What a column's name suggests. A name never decides alone: the values must fit the role too."""

import re
from collections.abc import Iterable

from raydt.reading.table import plain

_WHO = "pat|patient|person|subj|subject|usubj|participant|pt"
_FOLLOWED = "fu|fup|followup|lenfol|surv|survival|os"
_EARLIER = "prior|prev|past|hist|fam|baseline|before"
_SPAN = "time|days?|weeks?|months?"
_PLACE = (
    "site|cent(er|re)|hosp(ital)?|clinic|practice|provider|facility|physician|surgeon|school|ward"
    "|village|region|county|country|state|district|zip|inst(itution)?"
)
_SAMPLING = "sampl|surv|svy|design|person|final|prob|strat|case|analy|ip[tc]?w?"
# Each is matched against the whole name, without case or punctuation.
PATTERNS = {
    "id": rf"p?id(num|no)?|({_WHO})(id|no|nr|num|number|key)?|.*({_WHO})id|mrn|seqn|eid"
    r"|(study|record|case|screening)(id|no|nr|num|number)",
    "clock": r"t0?|k|time.*|(month|week|day|year|quarter|step|visit|period|wave).*|.*date",
    "follow-up": rf"t|tte|aval|years|{_SPAN}|({_FOLLOWED})(years|{_SPAN})?|time(years|{_SPAN})",
    "duration": r"(?!age)(.*time.*|.*(days|weeks|months|years)|duration)",
    "time before entry": rf".*({_EARLIER}|pack|smok|educ|school).*",
    "start": r"t?start.*|begin.*|entry.*|enter|t0|time0|from",
    "stop": r"t?stop.*|end.*|exit.*|t1|time1?|to",
    "treatment": r"a|action|treat.*|trt.*|tx|rx|arm|expos.*|prescribed|drug|therapy|intervention"
    r"|vacc.*|screen.*",
    "event": r"y|event.*|outcome.*|severe.*|status|fustat|fail.*",
    "death": r"d|death.*|died|dead|deceased|compet.*",
    "censoring": r"c|cens.*|cnsr|drop.*out|ltfu|lost.*|withdr.*",
    "later outcome": rf"(?!.*({_EARLIER}))(recur.*|relapse.*|progress.*|.*event"
    r"|.*(death|died|dead|vitalstatus|mortality).*)",
    "category": rf"sex|gender|group|.*(race|ethnicity|{_PLACE})(id|no|nr|num|number|code)?|.*code",
    "cluster": rf".*({_PLACE}|household|family|cluster)(id|no|nr|num|number|code)?",
    "diagnosis": r"icd\d*(cm)?(code)?\d*|(dx|diag|diagnosis)(code)?\d*|drg",
    "birth": r".*birth.*|born.*|dob|bdate",
    "not the event": r".*(cnsr|censored|alive|surviv(ed|or)|free)(flag|yn|ind|at.*|\d.*)?"
    r"|no(t|event).*",
    "perhaps not the event": r".*(cens|censor|censoring)(flag|yn|ind|status|\d)?",
    "eligibility": r"(is|trial|study)?(elig(ible|ibility)?|included?|inclusion)(flag|yn)?|instudy",
    "weight": r"s?w|wts?|wgt|wght|weights?",
    "sampling weight": rf"({_SAMPLING}).*(wt|wgt|weights?)|p(wt|wgt|weight)|s?ip[tc]?w"
    r"|wt(mec|int|saf|fa).*|.*(perwt|llcpwt|discwt|finalwt|pwgtp).*",
    "frequency": r"freq(uency)?|f(req)?(wt|weight)|n(people|patients|persons)",
    "count": r"n|count|num|number|total|cases|people|patients|persons|freq.*",
}
# What a label says of a code that is neither the event nor the treatment.
NEGATIVE = re.compile(
    r"alive|living|surviv.*|censor.*|no(ne)?|not? .*|placebo|control|un(treat|expos).*"
)
UNITS = ("day", "week", "month", "quarter", "year", "period", "visit", "wave", "hour", "minute")


def suggests(name: str, *roles: str) -> bool:
    return any(re.fullmatch(PATTERNS[role], plain(name)) for role in roles)


def suggesting(names: Iterable[str], *roles: str) -> list[str]:
    return [name for name in names if suggests(name, *roles)]


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def unit_of(name: str) -> str | None:
    return next((unit for unit in UNITS if unit in plain(name)), None)
