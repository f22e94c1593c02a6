"""Redraw the manual's pictures from fresh runs on synthetic people. It needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread

from raydt.report.figures.canvas import BLUE, GREY, INK, STYLE, VERMILION

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = DOCS.parent / "examples"
# The plan's figure has its regrets below this share of its height, and a label above that one.
SEASONS_END, LABEL_ENDS = 0.58, 0.025


def raydt(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "raydt", *map(str, arguments)], check=True)


def run_the_examples() -> None:
    raydt("run", "--out", "booster")
    raydt("run", "--study", EXAMPLES / "benefit-risk.yaml", "--out", "weighed")
    raydt("synth", "--world", "poor-kidneys", "--out", "kidneys.csv")
    raydt(
        "run", "--study", "kidneys.yaml", "--data", "kidneys.csv", "--find-groups", "--out", "found"
    )
    season = ["--population", EXAMPLES / "season/population.csv"]
    season += ["--scenarios", EXAMPLES / "season/scenarios.yaml"]
    raydt("plan", "booster", *season, "--out", "plan")


def draw_benefit_and_harm(left: Axes, right: Axes) -> None:
    rows = pd.read_csv("weighed/tables/benefit_risk.csv").query("age != 'all'")
    panels = (
        (left, "severe infection", -1, BLUE, "Admissions averted"),
        (right, "myocarditis", 1, VERMILION, "Myocarditis caused"),
    )
    for axes, outcome, sign, colour, label in panels:
        own = rows[rows["outcome"] == outcome]
        groups = own["age"] + " " + own["gender"]
        limits = (sign * own[f"per_million_doses_{end}"] for end in ("low", "high"))
        axes.barh(groups, sign * own["per_million_doses"], color=colour)
        axes.hlines(groups, *limits, color=INK, linewidth=0.8)
        axes.set_xlabel(f"{label}\nby a million doses")
        axes.locator_params("x", nbins=3)
    left.invert_yaxis()


def overview() -> Figure:
    figure = Figure(figsize=(13, 3.7), layout="constrained")
    parts = figure.subfigures(1, 3, width_ratios=[1.05, 0.85, 1.1])
    titles = ("Benefit and harm by group", "Groups that the data find", "Next season's plan")
    for part, title in zip(parts, titles, strict=True):
        part.suptitle(title, fontweight="bold", fontsize=13)
    draw_benefit_and_harm(*parts[0].subplots(1, 2, sharey=True))
    tree, plan = imread(DOCS / "groups.png"), imread(DOCS / "plan.png")
    seasons = plan[int(LABEL_ENDS * len(plan)) : int(SEASONS_END * len(plan))]
    for part, picture in zip(parts[1:], (tree, seasons), strict=True):
        axes = part.subplots()
        axes.imshow(picture)
        axes.set_axis_off()
    figure.supxlabel("Synthetic data, with an illustrative rate of myocarditis", color=GREY)
    return figure


def redraw() -> None:
    shutil.copy("found/figures/group_tree.png", DOCS / "groups.png")
    shutil.copy("plan/figures/plan.png", DOCS / "plan.png")
    with matplotlib.rc_context(STYLE):
        overview().savefig(DOCS / "overview.png", dpi=130)
    browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars"]
    picture = ["--window-size=900,975", f"--screenshot={DOCS / 'report.png'}"]
    subprocess.run([*browser, *picture, Path("booster/report.html").resolve()], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        run_the_examples()
        redraw()
