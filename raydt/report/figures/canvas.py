"""The look that all figures share."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raydt.common.arrays import Array
from raydt.common.visible_text import visible
from raydt.results.base import Estimate

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, SKY, VERMILION, PURPLE, YELLOW = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#56B4E9"),
    *("#D55E00", "#CC79A7", "#F0E442"),
)
INK, GREY = "#222222", "#777777"
# Narrow, so that the text is still legible when a phone scales the figure down.
WIDTH = 5.2
MAX_HEIGHT = 180
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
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
    # So that an editor can change the text, and the same results give the same file.
    "svg.fonttype": "none",
    "svg.hashsalt": "raydt",
}


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, min(height, MAX_HEIGHT)), layout="constrained")


def numbers(values: Iterable[float | None]) -> Array:
    """The values with NaN for None, which is not drawn."""
    return np.array(list(values), float)


def columns(estimates: Sequence[Estimate]) -> tuple[Array, Array, Array]:
    """The values, the lower ends and the upper ends."""
    return (
        numbers(estimate.value for estimate in estimates),
        numbers(estimate.low for estimate in estimates),
        numbers(estimate.high for estimate in estimates),
    )


def ratio_scale(axis: XAxis | YAxis) -> None:
    set_scale = axis.axes.set_xscale if isinstance(axis, XAxis) else axis.axes.set_yscale
    set_scale("log", base=2)
    least, most = axis.get_view_interval()
    if most / least < 4:  # Too narrow for powers of 2 to mark a scale.
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:g}")


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(visible(text), width, max_lines=3, placeholder="...")


def styled(draw: Callable[[], Figure], synthetic: bool) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = draw()
        if synthetic:
            figure.suptitle("Synthetic data", x=0.99, ha="right", fontsize=8, color=GREY)
    return figure


def to_files(draw: Callable[[], Figure], synthetic: bool) -> dict[str, bytes]:
    """The figure in each format, by its suffix."""
    png, svg = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = styled(draw, synthetic)
        figure.savefig(png, format="png", dpi=170, metadata={"Software": None})
        figure.set_layout_engine(None)  # It is laid out now, and that is most of the work.
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return {"png": png.getvalue(), "svg": _NOT_XML.sub(b" ", svg.getvalue())}
