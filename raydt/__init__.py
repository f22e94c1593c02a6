"""Learn public-health policy from health records with a digital twin and Q-learning on Ray.

The names in `__all__` are public. Every module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from raydt.common.errors import InputError, RunError

if TYPE_CHECKING:
    from raydt.api.drafting import draft
    from raydt.api.learning import learn, make_env
    from raydt.api.results import Estimate, Evaluation, Result, Validation
    from raydt.api.twin import Twin, fit

__version__ = "0.2.0"
__all__ = [
    "Estimate",
    "Evaluation",
    "InputError",
    "Result",
    "RunError",
    "Twin",
    "Validation",
    "__version__",
    "draft",
    "fit",
    "learn",
    "make_env",
]
_MODULES = {"draft": "drafting", "learn": "learning", "make_env": "learning"}
_MODULES |= {"Twin": "twin", "fit": "twin"}


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'raydt' has no attribute {name!r}")
    return getattr(import_module(f"raydt.api.{_MODULES.get(name, 'results')}"), name)


def __dir__() -> list[str]:
    return [*__all__]
