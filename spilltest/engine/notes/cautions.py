"""Notes on what limits a verdict: links, clusters, parameters, lost directions and Monte Carlo error."""

import math

import numpy as np
from scipy import special

from spilltest.engine.inference.bootstrap import flipping_is_enough
from spilltest.engine.inference.verdicts import Verdicts
from spilltest.engine.model.exposures import Networks
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.options import Options
from spilltest.engine.series.columns import Columns
from spilltest.engine.series.hypotheses import Hypothesis
from spilltest.errors import counted
from spilltest.peers.links import sum_across_clusters
from spilltest.table.formula import Model
from spilltest.table.labels import cross, fill_with_singletons, renumber

FEW_CLUSTERS = 20
DOMINANT_SHARE = 0.25
MOST_PARAMETERS_PER_ROW = 0.25


def link_notes(networks: Networks, sample: Sample) -> list[str]:
    notes = []
    for name, peers in networks.items():
        where = "" if name is None else f" in {name!r}"
        if dropped := peers.describe_dropped():
            notes.append(f"Links dropped{where}: {dropped}.")
        if sample.table_clusters is None:
            continue
        known = (sample.table_clusters >= 0).astype(np.float64)
        clusters = fill_with_singletons(sample.table_clusters)
        if crossing := round(sum_across_clusters(peers.structure.unweighted(), known, clusters)):
            notes.append(f"{crossing:,} of the {counted(peers.links, 'link')}{where} cross clusters.")
    return notes


def cluster_notes(sample: Sample) -> list[str]:
    notes = []
    if (clusters := sample.cluster_count) < FEW_CLUSTERS:
        notes.append(
            f"With only {counted(clusters, 'cluster')} the test has little power, so not rejecting is weak "
            "evidence that there is no spillover."
        )
    shares = {"rows": np.bincount(sample.clusters), "weight": np.bincount(sample.clusters, sample.root_weights**2)}
    for what, sizes in shares.items():
        if (share := sizes.max() / sizes.sum()) > max(DOMINANT_SHARE, 2 / clusters):
            notes.append(
                f"One cluster holds {share:.0%} of the {what}, so the level is not assured and power is low. "
                "Try finer clusters, or the test without that cluster."
            )
            break
    return notes


def parameter_notes(model: Model, fit: NullFit, sample: Sample) -> list[str]:
    """Residuals shrunk by many parameters make the bootstrap liberal. Effects within clusters do no such harm."""
    if fit.parameters <= MOST_PARAMETERS_PER_ROW * sample.n:
        return []
    factors = [renumber(codes[sample.rows]) for codes in model.effects.values()]
    nested = [codes.max() + 1 for codes in factors if cross(codes, sample.clusters).max() == codes.max()]
    if fit.parameters - max(nested, default=0) <= MOST_PARAMETERS_PER_ROW * sample.n:
        return []
    return [
        f"With {fit.parameters:,} parameters on {sample.n:,} rows the level is not assured: the test can reject "
        "somewhat too often. Distrust a p-value just under alpha, or drop some controls."
    ]


def bootstrap_notes(verdicts: Verdicts, fit: NullFit, sample: Sample) -> list[str]:
    highest_df = max((rung.df for channel in verdicts.channels.values() for rung in channel.rungs), default=0)
    if verdicts.bootstrap != "flip" or flipping_is_enough(fit.parameters, sample.cluster_count, highest_df):
        return []
    return ["With so few clusters for its parameters, the level of bootstrap='flip' is not assured. Use 'refit'."]


def span_notes(hypotheses: list[Hypothesis], columns: Columns, verdicts: Verdicts) -> list[str]:
    notes = []
    spans = {own.channel: columns.positions(own.instruments, 1) for own in hypotheses if own.network is None}
    if spans.get("c") and spans["c"] == spans.get("y"):
        notes.append("The y channel spans the same columns as the c channel, so the two cannot be told apart.")
    lost = [
        f"{channel.q - channel.df} of {channel.q} in {name}"
        for name, channel in verdicts.channels.items()
        if 0 < channel.df < channel.q
    ]
    if lost:
        notes.append(f"Directions lost to few distinct values, repeats or the controls: {', '.join(lost)}.")
    return notes


def level_notes(verdicts: Verdicts, sample: Sample, options: Options) -> list[str]:
    alpha = options.alpha
    if options.method == "paper":
        notes = ["The printed formula can reject far more often than alpha; method='calibrated' corrects that."]
        for name, channel in verdicts.channels.items():
            critical = channel.df - special.ndtri(alpha) * math.sqrt(2 * channel.df)
            if channel.reject is not None and critical > sample.cluster_count:
                notes.append(f"The {name} channel cannot reject: T never exceeds the number of clusters.")
        return notes
    if verdicts.pvalue is None or verdicts.draws is None or verdicts.enumerated:
        return []
    if abs(verdicts.pvalue - alpha) > 2 * math.sqrt(alpha * (1 - alpha) / (verdicts.draws + 1)):
        return []
    return ["The p-value is within two Monte Carlo errors of alpha. Raise draws= to settle the verdict."]
