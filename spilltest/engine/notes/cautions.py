"""Notes on what limits a verdict: links, clusters, parameters, lost directions and Monte Carlo error."""

import math

import numpy as np
from scipy import special

from spilltest.engine.inference.bootstrap import flipping_is_enough
from spilltest.engine.inference.problem import Problem
from spilltest.engine.model.peer_clusters import SPATIAL_BLOCKS
from spilltest.engine.model.setting import Setting
from spilltest.engine.series.columns import shared_supports
from spilltest.errors import counted
from spilltest.peers.links import sum_across_clusters
from spilltest.results.parts import Verdicts

FEW_CLUSTERS = 20
DOMINANT_SHARE = 0.25
MOST_PARAMETERS_PER_ROW = 0.25


def link_notes(setting: Setting) -> list[str]:
    notes: list[str] = []
    dimensions = setting.sample.clustering.dimensions
    # Links must cross the borders of spatial blocks, which the user did not choose.
    clusters = [
        own.codes for own in dimensions if own.codes is not None and own.name != SPATIAL_BLOCKS
    ]
    for name, peers in setting.networks.items():
        where = "" if name is None else f" in {name!r}"
        notes += peers.notes
        if dropped := peers.describe_dropped():
            notes.append(f"Links dropped{where}: {dropped}.")
        if len(clusters) < len(dimensions):
            continue
        known = np.all([codes >= 0 for codes in clusters], axis=0).astype(np.float64)
        if crossing := round(sum_across_clusters(peers.structure.unweighted(), known, clusters)):
            notes.append(
                f"{crossing:,} of the {counted(peers.links, 'link')}{where} cross clusters."
            )
    return notes


def cluster_notes(setting: Setting) -> list[str]:
    if setting.options.traits.by_design:
        return []
    notes, sample = [], setting.sample
    if (clusters := sample.cluster_count) < FEW_CLUSTERS:
        notes.append(
            f"With only {counted(clusters, 'cluster')} the test has little power, so not rejecting is weak "
            "evidence that there is no spillover."
        )
    shares = {
        "rows": np.bincount(sample.clusters),
        "weight": np.bincount(sample.clusters, sample.root_weights**2),
    }
    for what, sizes in shares.items():
        if (share := sizes.max() / sizes.sum()) > max(DOMINANT_SHARE, 2 / clusters):
            notes.append(
                f"One cluster holds {share:.0%} of the {what}, so the level is not assured and power is low. "
                "Try finer clusters, or the test without that cluster."
            )
            break
    return notes


def parameter_notes(problem: Problem) -> list[str]:
    """Residuals shrunk by many parameters make the bootstrap liberal. Effects within clusters do no such harm."""
    fit, sample, most = problem.fit, problem.sample, MOST_PARAMETERS_PER_ROW * problem.sample.n
    if fit.parameters <= most or fit.parameters - sample.levels_within(sample.clusters) <= most:
        return []
    return [
        f"With {fit.parameters:,} parameters on {sample.n:,} rows the level is not assured: the test can reject "
        "somewhat too often. Distrust a p-value just under alpha, or drop some controls."
    ]


def bootstrap_notes(problem: Problem, verdicts: Verdicts) -> list[str]:
    highest_df = max(
        (rung.df for channel in verdicts.channels.values() for rung in channel.rungs), default=0
    )
    if verdicts.bootstrap != "flip" or flipping_is_enough(problem, highest_df):
        return []
    return [
        "With so few clusters for its parameters, the level of bootstrap='flip' is not assured. Use 'refit'."
    ]


def span_notes(problem: Problem) -> list[str]:
    channels = {own.channel: own.instruments for own in problem.hypotheses if own.network is None}
    shared = shared_supports(
        {exposure: 1 for own in channels.values() for exposure in own}, problem.sample
    )[0]
    spans = {
        name: {shared[own] for own in channels.get(name, ()) if shared[own].highest_degree}
        for name in "cy"
    }
    if spans["c"] and spans["c"] == spans["y"]:
        return [
            "The y channel spans the same columns as the c channel, so the two cannot be told apart."
        ]
    return []


def rank_notes(verdicts: Verdicts) -> list[str]:
    lost = [
        f"{channel.q - channel.df} of {channel.q} in {name}"
        for name, channel in verdicts.channels.items()
        if 0 < channel.df < channel.q
    ]
    return (
        [f"Directions lost to few distinct values, repeats or the controls: {', '.join(lost)}."]
        if lost
        else []
    )


def level_notes(problem: Problem, verdicts: Verdicts) -> list[str]:
    alpha = problem.options.alpha
    if not problem.options.traits.resamples:
        notes = [
            "The printed formula can reject far more often than alpha; the default method corrects that."
        ]
        for name, channel in verdicts.channels.items():
            critical = channel.df - special.ndtri(alpha) * math.sqrt(2 * channel.df)
            if channel.reject is not None and critical > problem.sample.cluster_count:
                notes.append(
                    f"The {name} channel cannot reject: T never exceeds the number of clusters."
                )
        return notes
    if verdicts.pvalue is None or verdicts.draws is None or verdicts.enumerated:
        return []
    if abs(verdicts.pvalue - alpha) > 2 * math.sqrt(alpha * (1 - alpha) / (verdicts.draws + 1)):
        return []
    return [
        "The p-value is within two Monte Carlo errors of alpha. Raise draws= to settle the verdict."
    ]
