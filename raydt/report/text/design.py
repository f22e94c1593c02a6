"""Whom the figures are for, and how the people were sampled."""

from raydt.report.text.words import MOST_NAMED, amount, brief, joined, listed
from raydt.results.summary import RunSummary, Summary

KINDS = {"people": "a row for each", "cells": "counts by cell", "margins": "margins"}


def sampling(summary: Summary) -> str:
    own, account, said = summary.study.sampling, summary.cohort, []
    if own.counts:
        said.append(f"Each row stands for as many people as {own.counts} says.")
    if own.weight:
        said.append(
            f"Figures are weighted by {own.weight}, for an effective size of "
            f"{brief(account.effective_people)}; counts of people are not."
        )
    if own.cluster:
        said.append(f"Intervals allow for {amount(account.clusters, 'clusters')} of {own.cluster}.")
    if own.strata:
        said.append(f"Sampling was within strata of {own.strata}.")
    return joined(*said)


def _some(names: tuple[str, ...]) -> str:
    more = len(names) - MOST_NAMED
    return listed([*names[:MOST_NAMED], f"{more} more"] if more > 1 else names)


def target(run: RunSummary) -> str:
    if not (own := run.population):
        return ""
    size = f" of {own.people:,.0f} people" if own.people else ""
    others = tuple(name for name in run.study.recorded_covariates if name not in own.covariates)
    left_out = f"{own.share_left_out:.1%} of them lie beyond the records, and are left out."
    return joined(
        f"Every figure is for the target population{size}, matched on {listed(own.covariates)}. "
        f"For them the records' effective sample size is {own.effective_people:,}.",
        f"In {_some(others)} they are taken to be like the records' people." if others else "",
        f"Not used from its file: {_some(own.unused)}." if own.unused else "",
        left_out if own.share_left_out >= 0.0005 else "",
    )


def method(run: RunSummary) -> str:
    if not (own := run.population):
        return sampling(run)
    return joined(
        sampling(run),
        f"The records were raked to a target population, given as {KINDS[own.kind]}.",
        target(run),
        "People who are alike in those covariates are taken to be alike in risk and in effect.",
    )
