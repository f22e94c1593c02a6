"""A limit on doses: a number of them, or a share of those that treating everyone would take."""

import re
from typing import Annotated

from pydantic import AfterValidator

BUDGET = "budget"
"""The key of the best policy within the limit."""
MOST_DOSES = 1e15


def _checked(text: str) -> str:
    plain = re.sub(r"\s*%$", "%", text.strip()).removesuffix(".0")
    is_count = re.fullmatch(r"[0-9]+", plain) and float(plain) <= MOST_DOSES
    is_share = re.fullmatch(r"[0-9]+(\.[0-9]+)?%", plain) and float(plain[:-1]) <= 100
    if not (is_count or is_share):
        raise ValueError("give a whole number of doses, such as 5000, or a share up to 100%")
    return plain


BudgetText = Annotated[str, AfterValidator(_checked)]


def doses_allowed(budget: str, for_everyone: float) -> float:
    return float(budget[:-1]) / 100 * for_everyone if budget.endswith("%") else float(budget)
