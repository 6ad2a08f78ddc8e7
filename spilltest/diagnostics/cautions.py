"""Notes on what limits a verdict. Each function returns its notes, and usually there are none."""

import math

import numpy as np
from scipy import special

from spilltest.bootstrap.refits import flipping_is_enough
from spilltest.effects.contrasts import FEWEST_EVENTS, expected_events
from spilltest.errors import counted, warn
from spilltest.model.cells import marked_rows
from spilltest.model.problem import Problem
from spilltest.numerics.distinct import Support
from spilltest.peers.blocks import FEWEST_BLOCKS, SPATIAL_BLOCKS
from spilltest.peers.communities import is_large
from spilltest.peers.links import sum_across_clusters
from spilltest.peers.peers import Peers
from spilltest.results.parts import Verdicts
from spilltest.results.wording import dependence_statistics
from spilltest.series.basis_columns import shared_supports
from spilltest.series.hypotheses import limits_of_observed

FEW_CLUSTERS = 20
DOMINANT_SHARE = 0.25
MOST_PARAMETERS_PER_ROW = 0.25


def _links_across_clusters(peers: Peers, problem: Problem) -> int:
    # Links must cross the borders of rows and of blocks, so that is not worth a note.
    if problem.sample.is_clustered_on_blocks:
        return 0
    dimensions = []
    for dimension in problem.sample.clustering.dimensions:
        if dimension.codes is None or dimension.name == SPATIAL_BLOCKS:
            return 0
        dimensions.append(dimension.codes)
    has_cluster = np.all([codes >= 0 for codes in dimensions], axis=0).astype(np.float64)
    return round(sum_across_clusters(peers.structure.unweighted(), has_cluster, dimensions))


def on_links(problem: Problem) -> list[str]:
    notes: list[str] = []
    for name, peers in problem.networks.items():
        where = "" if name is None else f" in {name!r}"
        notes += peers.notes
        if peers.describe_dropped():
            notes.append(f"Links dropped{where}: {peers.describe_dropped()}.")
    return notes


def on_crossing_links(problem: Problem) -> list[str]:
    notes = []
    for name, peers in problem.networks.items():
        where = "" if name is None else f" in {name!r}"
        crossing = _links_across_clusters(peers, problem)
        if crossing:
            notes.append(
                f"{crossing:,} of the {counted(peers.links, 'link')}{where} cross clusters."
            )
    return notes


def on_clusters(problem: Problem) -> list[str]:
    sample = problem.sample
    notes = []
    # Blocks are few by design, and cost far less power than as few groups would.
    fewest = FEWEST_BLOCKS if sample.is_clustered_on_blocks else FEW_CLUSTERS
    count = problem.informative_clusters or sample.cluster_count
    if count < fewest:
        which = "" if count == sample.cluster_count else " in which units have peers,"
        notes.append(
            f"With only {counted(count, 'cluster')}{which} the test has little power, so "
            "not rejecting is weak evidence that there is no spillover."
        )

    sizes_by_measure = {
        "rows": np.bincount(sample.clusters),
        "weight": np.bincount(sample.clusters, sample.root_weights**2),
    }
    for measure, sizes in sizes_by_measure.items():
        share = sizes.max() / sizes.sum()
        if share > max(DOMINANT_SHARE, 2 / sample.cluster_count):
            notes.append(
                f"One cluster holds {share:.0%} of the {measure}, so the level is not assured and "
                "power is low. Check the verdict without that cluster."
            )
            break
    return notes


def on_named_clusters(problem: Problem, rejects: bool = True) -> list[str]:
    if problem.sample.has_default_clusters or problem.sample.blocks is None:
        return []
    # Cutting a large graph takes longer than the test, so it is done only to check a rejection.
    if not rejects and is_large(sum(peers.links for peers in problem.networks.values())):
        return []
    if problem.dependence is None or not problem.dependence.is_found:
        return []
    statistics = dependence_statistics(problem.dependence)
    return [
        f"Neighbouring blocks of peers move together ({statistics}), "
        "which can pass for a spillover with the clusters that you chose. cluster='auto' would "
        "absorb a fixed effect for each block, and cluster two ways on overlapping blocks."
    ]


def on_ambiguous_mask(problem: Problem) -> list[str]:
    """A mask of untreated rows may select on eligibility, or on the treatment itself."""
    design, notes = problem.design, []
    if design.selected_by or design.is_selected.all() or not problem.request.guards:
        return []
    for name, attribute in problem.exposures.own_attributes.items():
        inside = np.unique(attribute.values[design.is_selected & ~np.isnan(attribute.values)])
        has_one_arm = len(inside) == 1 and marked_rows(attribute.values) is not None
        if has_one_arm and (attribute.values[~design.is_selected] == inside[0]).any():
            notes.append(
                f"The rows of the mask all have one value of {name!r}, and so do some others. It "
                f"was taken to mark who was eligible. If it selects on {name!r} itself, that costs "
                "power: give sample= as a query."
            )
            warn(notes[-1])
    return notes


def on_rare_events(problem: Problem, verdicts: Verdicts) -> list[str]:
    """With a rare outcome and a rare exposure, a verdict hangs on a handful of rows."""
    sample = problem.sample
    is_event = marked_rows(problem.model.outcome[sample.rows])
    if is_event is None:
        return []
    for exposure in problem.varying_exposures:
        counts = sample.support_of(exposure).counts
        expected = expected_events(is_event, counts.sum() - counts.max())
        if expected < FEWEST_EVENTS:
            return [
                f"Only about {expected:.1f} of the outcome's rare events are expected among the "
                f"rows that {exposure.name} sets apart, so the level is not assured. If the "
                "attribute was assigned at random, use shuffle=."
            ]
    return []


def on_parameters(problem: Problem, verdicts: Verdicts) -> list[str]:
    """Many parameters shrink the residuals, which makes the bootstrap reject too often."""
    parameters, sample = problem.fit.parameters, problem.sample
    most = MOST_PARAMETERS_PER_ROW * sample.n
    # Fixed effects that are nested in the clusters do no such harm.
    if parameters <= most or parameters - sample.levels_nested_in(sample.clusters) <= most:
        return []
    return [
        f"With {parameters:,} parameters on {sample.n:,} rows the level is not assured: the test "
        "can reject somewhat too often. Distrust a p-value just under alpha."
    ]


def on_flipping(problem: Problem, verdicts: Verdicts) -> list[str]:
    highest_df = 0
    for channel in verdicts.channels.values():
        for rung in channel.rungs:
            highest_df = max(highest_df, rung.df)
    if verdicts.bootstrap != "flip" or flipping_is_enough(problem, highest_df):
        return []
    return [
        "With so few clusters for its parameters, the level of bootstrap='flip' is not assured. "
        "Use 'refit'."
    ]


def y_repeats_c(problem: Problem) -> bool:
    """Tell whether peers' predicted outcome spans the same columns as their attributes."""
    if not {"c", "y"} <= set(problem.request.channels):
        return False
    channels = problem.channels
    support_of, _ = shared_supports(dict.fromkeys(channels.instruments_in("cy"), 1), problem.sample)

    def span_of(channel: str) -> set[Support]:
        supports = [support_of[exposure] for exposure in channels.instruments_in(channel)]
        return {support for support in supports if support.varies}

    return bool(span_of("c")) and span_of("c") == span_of("y")


def on_identical_channels(problem: Problem, verdicts: Verdicts) -> list[str]:
    if problem.request.observes_outcomes or not y_repeats_c(problem):
        return []
    return [
        "Peers' predicted outcome only repeats their attributes, so the channels y and c cannot be "
        "told apart."
    ]


def on_observed_outcomes(problem: Problem, verdicts: Verdicts) -> list[str]:
    request, sample = problem.request, problem.sample
    if not request.tests_outcomes:
        return []
    notes = []
    networks = problem.networks.values()
    are_named = not sample.has_default_clusters and sample.cluster_count < sample.n
    if are_named and not any(_links_across_clusters(peers, problem) for peers in networks):
        notes.append(
            "No link joins two clusters, so peers' observed outcomes add little to their predicted "
            "ones. Leave out cluster= to use them."
        )
    if problem.tests_only_a_line_in_outcomes:
        notes.append(
            "The residuals are skewed. With fixed effects a curve in peers' observed outcomes "
            "would pick that up, so only a line is tried by default."
        )
    limit = min(limits_of_observed(problem).values())
    fixed = [request.fixed_degree(channel) or 1 for channel in request.channels if "y" in channel]
    if max(fixed) > limit:
        notes.append(
            f"Above degree {limit} the level is not assured for peers' observed outcomes, because "
            "their high powers pick up a unit's own error."
        )
    return notes


def on_lost_restrictions(problem: Problem, verdicts: Verdicts) -> list[str]:
    if problem.guards:  # They take up restrictions as a matter of course.
        return []
    losses = []
    for name, channel in verdicts.channels.items():
        if 0 < channel.df < channel.q:
            losses.append(f"{channel.q - channel.df} of {channel.q} in {name}")
    if not losses:
        return []
    return [
        f"Some polynomial terms add nothing, because an exposure has few values or the controls "
        f"explain them: {', '.join(losses)}."
    ]


def on_normal_approximation(problem: Problem, verdicts: Verdicts) -> list[str]:
    notes = [
        "The printed formula can reject far more often than alpha; "
        "the default method corrects that."
    ]
    z = -special.ndtri(problem.request.alpha)
    for name, channel in verdicts.channels.items():
        critical_quadratic = channel.df + z * math.sqrt(2 * channel.df)
        if channel.reject is not None and critical_quadratic > problem.sample.cluster_count:
            notes.append(
                f"The {name} channel cannot reject: T never exceeds the number of clusters."
            )
    return notes


def on_monte_carlo_error(problem: Problem, verdicts: Verdicts) -> list[str]:
    if verdicts.pvalue is None or verdicts.draws is None or verdicts.enumerated:
        return []
    alpha = problem.request.alpha
    standard_error = math.sqrt(alpha * (1 - alpha) / (verdicts.draws + 1))
    if abs(verdicts.pvalue - alpha) > 2 * standard_error:
        return []
    return [
        "The p-value is within two Monte Carlo errors of alpha. Raise draws= to settle the verdict."
    ]
