"""`Problem`: what was prepared for a request, and is handed to a method."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from spilltest.columns.tables import as_table
from spilltest.errors import DataError, PeersError
from spilltest.formula.null_model import NullModel, evaluate_formula
from spilltest.model.categories import formula_with_shares
from spilltest.model.cells import Cells, absorbing
from spilltest.model.channels import (
    ChannelExposures,
    ChannelRule,
)
from spilltest.model.default_clusters import ClusterRule
from spilltest.model.dependence import allowing_for_dependence, measure_dependence
from spilltest.model.design import Design, columns_in
from spilltest.model.exposure_builder import ExposureBuilder
from spilltest.model.exposures import Exposure, Exposures, column_of_attribute, notes_on_categories
from spilltest.model.guards import Guard, fit_with_guards, within_levels
from spilltest.model.null_fit import NullFit, fit_null
from spilltest.model.outcome_index import origin_free_regressors
from spilltest.model.peer_calls import PeerCall, PeerCalls
from spilltest.model.request import Request
from spilltest.model.sample import Sample, select_sample
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import count_parts
from spilltest.peers.blocks import Blocks
from spilltest.peers.peers import Networks, Peers
from spilltest.results.parts import NO_SPILLOVERS, Dependence

Value = TypeVar("Value")

BLOCKS_LEAVE_NOTHING = (
    "with fixed effects for the blocks the null model fits perfectly, or is not identified; "
    "guards=False leaves them out"
)


def _no_cells(design: Design) -> list[Cells]:
    return []


@dataclass(frozen=True)
class ModelParts:
    """The parts of a method that shape its problem.

    Attributes:
        clusters: Chooses the clusters under `cluster="auto"`.
        channels: Chooses the exposures that each channel tests.
        guards: Chooses the flexible controls that join the null model, unless `guards=False`.
        absorbed: Chooses the sets of dummies that are treated as fixed effects.
    """

    clusters: ClusterRule
    channels: ChannelRule
    guards: Callable[["Problem"], list[Guard]] | None = None
    absorbed: Callable[[Design], list[Cells]] = _no_cells


class Randomization(NamedTuple):
    """What a reader is told about the random assignment that the p-values come from."""

    shuffle: str | None = None
    null: str = NO_SPILLOVERS
    treatment: str | None = None
    extent: str | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of one test. The fits are computed when they are first needed.

    Several things come in pairs, of which the first is the user's and the second is the method's.

    | The user's        | The method's | Use the user's for                                     |
    |-------------------|--------------|--------------------------------------------------------|
    | `written_model`   | `model`      | naming and reporting the regression's own coefficients |
    | `built_exposures` | `exposures`  | anything that must not lose rows to the method's rules |
    | `plain_sample`    | `sample`     | going with `plain_fit`, whose fixed effects it has     |
    | `plain_fit`       | `fit`        | what is estimated or checked without the guards        |

    Attributes:
        request: What was asked.
        parts: The parts of the method that was asked for.
        table: The user's whole table.
        networks: The peers, in the order of the table's rows.
        design: The one reading of the study's structure.
        written_model: The null model as it was written, on the whole table.
        model: The same, with any dummies absorbed that the method treats as fixed effects.
        peer_calls: The uses of peers() in the formula.
        builder: Builds the exposures, and can do so again for other values or peers.
        built_exposures: The exposures as they were built, on the whole table.
        plain_sample: The estimation sample, before any allowance for dependence between blocks.
        notes: Remarks on the formula and the attributes.
    """

    request: Request
    parts: ModelParts
    table: pd.DataFrame
    networks: Networks
    design: Design
    written_model: NullModel
    model: NullModel
    peer_calls: list[PeerCall]
    builder: ExposureBuilder
    built_exposures: Exposures
    plain_sample: Sample
    notes: list[str]

    @cached_property
    def exposures(self) -> Exposures:
        """The exposures, without the rows on which the method finds that they say nothing."""
        return self.parts.channels.usable(
            self.built_exposures, self.model, self.design, self.plain_sample, self.request
        )

    @cached_property
    def plain_fit(self) -> NullFit:
        """The user's own regression, without guards."""
        return fit_null(self.model, self.plain_sample)

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """The coefficients of the regression as it was written, with all its dummies."""
        if self.model is self.written_model:
            return self.plain_fit.coefficients
        factors = list(self.written_model.fixed_effects.values())
        return fit_null(
            self.written_model, replace(self.plain_sample, factors=factors)
        ).coefficients

    @cached_property
    def channels(self) -> ChannelExposures:
        """The exposures of each channel. Unless it is instrumented, y has the predicted outcome."""
        rule = self.parts.channels
        return rule.choose(self.exposures, self.plain_fit, self.design, self.plain_sample)

    @cached_property
    def tested(self) -> list[Exposure]:
        """The exposures of all the channels that were asked for."""
        exposures = []
        for channel in self.request.channels:
            exposures += self.channels.tested_in(channel)
        return list(dict.fromkeys(exposures))

    @property
    def varying_exposures(self) -> list[Exposure]:
        return [one for one in self.tested if self.sample.support_of(one).varies]

    @property
    def channels_under_test(self) -> ChannelExposures:
        """The same with Wy, if it was asked for. Guards and slopes must not depend on that."""
        if not self.request.observes_outcomes:
            return self.channels
        observed = self.exposures.outcomes
        return replace(self.channels, outcomes=observed, outcome_instruments=observed)

    @cached_property
    def tests_only_a_line_in_outcomes(self) -> bool:
        rule = self.parts.channels
        return rule.tests_only_a_line_in_outcomes(
            self.model, self.design, self.plain_fit, self.plain_sample
        )

    @cached_property
    def _by_level(self) -> dict[Exposure, list[Exposure]]:
        return {}

    def parts_of(self, exposure: Exposure) -> list[Exposure]:
        """Return the exposure within each level of `by=`, or without that the exposure itself."""
        levels = self.plain_sample.levels
        if levels is None:
            return [exposure]
        if exposure not in self._by_level:
            self._by_level[exposure] = levels.split(exposure)
        return self._by_level[exposure]

    @cached_property
    def dependence(self) -> Dependence | None:
        """How neighbouring blocks move together, on a connected network or a map."""
        if self.plain_sample.blocks is None:
            return None
        return measure_dependence(self.plain_fit, self.tested, self.plain_sample)

    @property
    def allows_for_dependence(self) -> bool:
        if not self.plain_sample.has_default_clusters or self.dependence is None:
            return False
        return self.dependence.is_found

    @property
    def absorbs_blocks(self) -> bool:
        return self.allows_for_dependence and self.request.guards

    @cached_property
    def sample(self) -> Sample:
        """The rows, weights, clusters and fixed effects of the test."""
        if self.allows_for_dependence:
            return allowing_for_dependence(self.plain_sample, self.absorbs_blocks)
        return self.plain_sample

    @cached_property
    def guards(self) -> list[Guard]:
        if not self.parts.guards or not self.request.guards:
            return []
        return within_levels(self.parts.guards(self), self.sample)

    @cached_property
    def _fit_and_obstacle(self) -> tuple[NullFit, str | None]:
        fit = self.plain_fit
        if self.absorbs_blocks:
            try:
                within_blocks = fit_null(self.model, self.sample)
            except DataError:
                return fit, BLOCKS_LEAVE_NOTHING
            fit = replace(within_blocks, coefficients=fit.coefficients, notes=fit.notes)
        return fit_with_guards(fit, self.guards, self.sample)

    @property
    def fit(self) -> NullFit:
        """The null model with the guards. The test looks for spillovers in its residuals."""
        return self._fit_and_obstacle[0]

    @property
    def obstacle(self) -> str | None:
        """Why no channel can be tested, if the guards leave nothing to test."""
        return self._fit_and_obstacle[1]

    def fit_without(self, regressors: Collection[str]) -> tuple[NullFit, str | None]:
        """Return `fit` and `obstacle` as they would be without these exogenous regressors."""
        if not regressors:
            return self._fit_and_obstacle
        plain_fit = fit_null(self.model.without(regressors), self.sample)
        return fit_with_guards(plain_fit, self.guards, self.sample)

    @cached_property
    def informative_clusters(self) -> int:
        """The number of clusters that hold a row with peers. Isolates tell the test nothing."""
        sample = self.sample
        is_informative = np.zeros(sample.n, dtype=bool)
        for exposure in [*self.tested, *self.exposures.outcomes]:
            is_informative |= ~np.isnan(exposure.values[sample.rows])
        return count_parts(sample.clusters[is_informative])

    @property
    def typical_networks(self) -> Networks:
        """The peers for any choice that must not depend on a random assignment."""
        return self.networks

    @property
    def randomization(self) -> Randomization:
        return Randomization()

    @property
    def untestable(self) -> list[Exposure]:
        """The exposures that no draw changes, and about which the verdict says nothing."""
        return []

    def columns_in(self, text: object) -> list[str]:
        return columns_in(text, self.table)

    @property
    def other_columns(self) -> list[str]:
        """The columns in use besides the formula's and the attributes, with the ids first."""
        names: list[str] = []
        for peers in self.networks.values():
            names += peers.keys
        for dimension in self.plain_sample.clustering.dimensions:
            for name in dimension.columns:
                names += self.columns_in(name)
        request = self.request
        texts = (*request.exposures, *request.instruments)
        for text in (
            *texts,
            *request.unit,
            request.period,
            request.weights,
            request.sample,
            request.by,
        ):
            names += self.columns_in(text)
        return names

    @property
    def is_one_of_many(self) -> bool:
        """Whether `for_any_outcome` keeps its results, so that more work in advance can pay."""
        return False

    def for_any_outcome(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Compute what does not depend on the outcome. `OtherOutcome` does so only once."""
        return compute()

    def with_seed(self, seed: int) -> Self:
        """Return the same problem with other draws. The sample and the clusters stay."""
        return replace(self, request=replace(self.request, seed=seed))


SomeProblem = TypeVar("SomeProblem", bound=Problem)


def aligned_networks(peers: Peers | Mapping[str, Peers] | None, table: pd.DataFrame) -> Networks:
    """Put the user's peers in the order of the table's rows."""
    if peers is None:
        return {}
    named = peers if isinstance(peers, Mapping) else {"": peers}
    if not named or not all(isinstance(network, Peers) for network in named.values()):
        raise PeersError(
            "peers must be a Peers, such as Peers.from_groups(data, 'team'), or a dict of them."
        )
    if len(named) == 1:
        [network] = named.values()
        return {None: network.aligned_to(table)}
    return {str(name): network.aligned_to(table) for name, network in named.items()}


def _read_design(
    request: Request, parts: ModelParts, table: pd.DataFrame, networks: Networks, model: NullModel
) -> Design:
    names = [*request.attributes, *filter(None, [request.treatment])]
    studied = [column_of_attribute(table, name) for name in names]
    ready_made = ExposureBuilder(request, model, {}, parts.channels).ready_made(table, networks)
    studied += [name for one in ready_made if one.column for name in one.column.sources]
    return Design.of(request, table, networks, model, studied, [one.values for one in ready_made])


def _build(
    request: Request,
    parts: ModelParts,
    table: pd.DataFrame,
    networks: Networks,
    filling_rows: Ints | slice,
    known_blocks: Blocks | None,
) -> Problem:
    peer_calls = PeerCalls(networks, request, filling_rows)
    written = evaluate_formula(formula_with_shares(request.formula, table), table, peer_calls)
    written = replace(written, formula=request.formula)
    design = _read_design(request, parts, table, networks, written)
    model = absorbing(written, parts.absorbed(design))
    regressors = origin_free_regressors(model, networks)
    builder = ExposureBuilder(request, model, regressors, parts.channels)
    exposures = builder.build(table, networks)

    is_isolated = exposures.is_isolated
    for call in peer_calls.made:
        is_isolated = is_isolated | call.is_isolated
    faults = parts.channels.faults(exposures, networks)
    sample = select_sample(
        request, table, design, model, is_isolated, faults, parts.clusters, known_blocks
    )
    notes = [*model.notes, *design.index.notes, *notes_on_categories(request, table)]
    notes += parts.channels.check(exposures, written, networks, sample)
    return Problem(
        request=request,
        parts=parts,
        table=table,
        networks=networks,
        design=design,
        written_model=written,
        model=model,
        peer_calls=peer_calls.made,
        builder=builder,
        built_exposures=exposures,
        plain_sample=sample,
        notes=notes,
    )


def build_problem(
    request: Request, parts: ModelParts, known_blocks: Blocks | None = None
) -> Problem:
    """Evaluate the formula and the exposures, and choose the sample and the clusters.

    `known_blocks` saves partitioning the same peers again, if the sample is the same too.
    """
    table = as_table(request.data)
    networks = aligned_networks(request.peers, table)
    if not networks:
        if not request.exposures and not request.attributes:
            raise PeersError(
                "Without peers there is nothing to test. Pass peers, or name ready-made exposures=."
            )
        if request.observes_outcomes:
            raise PeersError("outcomes='observed' needs peers, whose outcomes it tests.")
        request = replace(request, channels=("c",))

    problem = _build(request, parts, table, networks, slice(None), known_blocks)
    if any(call.is_isolated.any() for call in problem.peer_calls):
        # The value that peers() gives an isolate depends on the sample, which is known only now.
        sample = problem.plain_sample
        problem = _build(request, parts, table, networks, sample.rows, sample.blocks)
    return problem
