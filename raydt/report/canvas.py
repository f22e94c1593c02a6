"""The look that all figures share."""

import io
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, SKY, VERMILION, PURPLE, YELLOW = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#56B4E9"),
    *("#D55E00", "#CC79A7", "#F0E442"),
)
INK, GREY = "#222222", "#777777"
# Narrow, so that the text is still legible when a phone scales the figure down.
WIDTH = 5.2
STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 9,
    # Labels come from users, and a $ in one is not mathematics.
    "text.parse_math": False,
}


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def styled(draw: Callable[[], Figure], synthetic: bool) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = draw()
        if synthetic:
            figure.suptitle("Synthetic data", x=0.99, ha="right", fontsize=8, color=GREY)
    return figure


def to_png(draw: Callable[[], Figure], synthetic: bool) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        styled(draw, synthetic).savefig(image, format="png", dpi=170, metadata={"Software": None})
    return image.getvalue()
