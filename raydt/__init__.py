"""Learn public-health policy from health records with a digital twin and Q-learning on Ray.

The names in `__all__` are public. Every module is internal.
"""

from typing import TYPE_CHECKING, Any

from raydt.common.errors import InputError, RunError

if TYPE_CHECKING:
    from raydt.api import Result, learn, make_env

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "RunError", "__version__", "learn", "make_env"]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'raydt' has no attribute {name!r}")
    from raydt import api

    return getattr(api, name)
