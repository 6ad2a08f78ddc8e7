"""Randomisation inference: the robust statistic, recentred, under redrawn assignments."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spilltest.columns.labels import group_codes
from spilltest.engine.inference.minima import Judge
from spilltest.engine.inference.pooled import Term, per_column, pooled_ladders
from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.redrawn_scores import RedrawnScores, Tested, scores_of
from spilltest.engine.model.clusters import Dimension
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.redraws import Redraws
from spilltest.engine.model.variation import shared_by_peers
from spilltest.engine.series.hypotheses import Hypothesis, highest_degrees
from spilltest.numerics.arrays import Floats, Ints, chunks
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import fill_with_singletons, intersect, same_partition
from spilltest.peers.peers import Networks
from spilltest.results.parts import Verdicts
from spilltest.support.threads import map_in_threads

REFERENCE_DRAWS = 20
BATCH_NUMBERS = 2**18
Clusters = Callable[
    [Ints, Networks], Ints
]  # the sample's, from the units' labels and the redrawn peers


def _following(
    dimension: Dimension, codes: Ints, rows: Ints, problem: Problem, redraws: Redraws
) -> Clusters:
    """Clusters that are the groups follow them. Any others stay."""
    units = redraws.lottery.units[rows]
    for name, peers in problem.networks.items():
        if redraws.name in peers.group and same_partition(codes, peers.structure.components[rows]):
            return lambda labels, networks, name=name: networks[name].structure.components[rows]  # type: ignore[misc]
    if redraws.of_groups and same_partition(
        codes, fill_with_singletons(redraws.lottery.labels[units])
    ):
        return lambda labels, networks: fill_with_singletons(labels[units])
    if redraws.of_groups and redraws.name in dimension.columns:
        others = group_codes(
            problem.table, [name for name in dimension.columns if name != redraws.name]
        )[rows]
        return lambda labels, networks: intersect(labels[units], others)
    return lambda labels, networks: codes


def _index_parts(index: Exposure, problem: Problem, redraws: Redraws) -> list[Floats]:
    """Σ β̂_j x_j, in one part for each pattern of missing values, so that a draw applies W once to each.

    Which regressors vary among peers is judged on redraws, so that it cannot favour the observed assignment.
    """
    coefficients, rows = problem.fit.coefficients, problem.sample.rows
    drawn = (
        redraws.networks_with(redraws.lottery.random(0, draw))[index.network]
        for draw in range(REFERENCE_DRAWS)
    )
    shared = {
        name: values for name, values in problem.recipe.predictors.items() if name in coefficients
    }
    parts: dict[bytes, Floats] = {}
    for peers in drawn:
        for name in [
            name for name, values in shared.items() if not shared_by_peers(values, peers, rows)
        ]:
            values = shared.pop(name)
            key = np.packbits(np.isnan(values)).tobytes()
            parts[key] = parts.get(key, 0.0) + coefficients[name] * values
    return list(parts.values())


@dataclass(frozen=True, eq=False)
class Rebuilder:
    """The tested exposures and the clusters in any draw."""

    problem: Problem
    redraws: Redraws
    indices: dict[Exposure, list[Floats]]
    clusters: list[Clusters]

    @classmethod
    def of(cls, problem: Problem, redraws: Redraws) -> "Rebuilder":
        clustering, rows = problem.sample.clustering, problem.sample.rows
        indices = [] if problem.exposures.instruments else problem.outcomes
        dimensions = zip(clustering.dimensions, clustering.codes, strict=True)
        clusters = [
            _following(dimension, codes, rows, problem, redraws) for dimension, codes in dimensions
        ]
        return cls(
            problem,
            redraws,
            {own: _index_parts(own, problem, redraws) for own in indices},
            clusters,
        )

    def _values(self, labels: Ints, networks: Networks) -> Iterator[tuple[Exposure, Floats]]:
        observed, zeroes = self.problem.exposures, self.problem.options.isolates == "zero"
        again = self.problem.recipe.named(
            self.redraws.table_with(labels), networks, observed if self.redraws.of_groups else None
        )
        yield from zip(
            (*observed.attributes, *observed.instruments),
            (own.values for own in again),
            strict=True,
        )
        for index, parts in self.indices.items():
            terms = (networks[index.network].apply(part) for part in parts)
            yield (
                index,
                sum(map(np.nan_to_num, terms) if zeroes else terms, np.zeros(len(index.values))),
            )

    def draw(self, draw: int) -> tuple[dict[Exposure, Support], list[Ints]]:
        labels, rows = self.redraws.labels(draw), self.problem.sample.rows
        networks = self.redraws.networks_with(labels)
        partitions = [own(labels, networks) for own in self.clusters]
        partitions += [intersect(*partitions)] if len(partitions) == 2 else []
        return {
            exposure: Support.of(values[rows])
            for exposure, values in self._values(labels, networks)
        }, partitions


def _batch(draws: slice, rebuilder: Rebuilder, degrees: dict[Exposure, int]) -> list[RedrawnScores]:
    supports, partitions = zip(*map(rebuilder.draw, range(draws.start, draws.stop)), strict=True)
    originals: dict[Exposure, Tested] = {}
    copies: dict[Exposure, tuple[Exposure, Ints]] = {}
    for exposure, degree in degrees.items():
        for earlier in (own for own in originals if degrees[own] >= degree):
            directions = [drawn[exposure].affine_sign(drawn[earlier]) for drawn in supports]
            if all(directions):
                copies[exposure] = earlier, np.array(directions)
                break
        else:
            originals[exposure] = [drawn[exposure] for drawn in supports], degree
    done = dict(
        zip(
            originals,
            scores_of(list(originals.values()), partitions, rebuilder.problem),
            strict=True,
        )
    )
    done |= {
        own: done[earlier].copied(degrees[own], signs) for own, (earlier, signs) in copies.items()
    }
    return [done[exposure] for exposure in degrees]


def _term(batches: Sequence[RedrawnScores], degree: int) -> Term:
    totals, ranks, variances = (
        np.concatenate(own) for own in zip(*(batch.up_to(degree) for batch in batches), strict=True)
    )
    scores = totals / np.sqrt(per_column(variances, ranks))[:, None]
    # Peers drawn without replacement from a small stratum mirror a unit, which shifts every draw's scores alike.
    quadratics = np.sum((scores - scores.mean(axis=0)) ** 2, axis=1)
    return Term(int(ranks.max()) if np.ptp(totals, axis=0).max() > 1e-7 else 0, quadratics)


def shuffle_test(problem: Problem) -> Verdicts:
    redraws, hypotheses = problem.redraws, problem.hypotheses
    assert redraws is not None
    obstacle, degrees = problem.obstacle or redraws.obstacle, highest_degrees(hypotheses)
    terms = {}
    if degrees and not obstacle:
        rebuilder, at_once = (
            Rebuilder.of(problem, redraws),
            BATCH_NUMBERS // (problem.sample.n * max(degrees.values())),
        )
        batches = list(
            map_in_threads(
                lambda draws: _batch(draws, rebuilder, degrees),
                chunks(redraws.count, at_once),
                "Shuffling",
            )
        )
        rungs = {degree for hypothesis in hypotheses for degree in hypothesis.rungs}
        for exposure, own in zip(degrees, zip(*batches, strict=True), strict=True):
            terms[exposure] = {degree: _term(own, degree) for degree in rungs}

    def reason(hypothesis: Hypothesis, df: int) -> str | None:
        if obstacle or df:
            return obstacle
        return (
            "df is 0: no exposure changes with the shuffle"
            if hypothesis.tested
            else hypothesis.reason_for_no_rank()
        )

    verdicts = Judge(problem.options.alpha, breaks_ties=True).verdicts(
        pooled_ladders(hypotheses, terms, reason)
    )
    return replace(verdicts, enumerated=redraws.enumerated and verdicts.draws is not None)
