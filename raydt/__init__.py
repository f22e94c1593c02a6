"""Learn public-health policy from health records with a digital twin and Q-learning on Ray."""

__version__ = "0.1.0"
__all__ = ["__version__"]
