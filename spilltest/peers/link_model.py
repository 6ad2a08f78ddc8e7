"""Estimated networks (appendix B.2 of the paper): a logit for links, and the peers it predicts."""

import warnings
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.choices import Aggregate, PredictedLinks
from spilltest.columns.ids import IdIndex
from spilltest.columns.labels import group_codes
from spilltest.columns.tables import Names, as_names, as_table, column
from spilltest.errors import (
    DataError,
    PeersError,
    TooLargeError,
    counted,
    first_line,
    require_choice,
    warn,
)
from spilltest.formula.algebra import Side
from spilltest.formula.evaluation import Evaluator, Selection, selected_rows
from spilltest.formula.expressions import Expression
from spilltest.formula.terms import TermEvaluator, all_columns
from spilltest.numerics.arrays import Bools, Floats, Ints, dummy_matrix, ranks_with_ties
from spilltest.numerics.partitions import fill_with_singletons
from spilltest.numerics.tolerances import PROBABILITY_TIE
from spilltest.peers.edges import EdgeList
from spilltest.peers.links import MatrixLinks
from spilltest.peers.peers import Peers

MOST_PAIRS = 5_000_000


def _possible_pairs(data: pd.DataFrame, within: list[str]) -> tuple[Ints, Ints]:
    """Return the two rows of every ordered pair that could be linked."""
    if within:
        groups = fill_with_singletons(group_codes(data, within))
    else:
        groups = np.zeros(len(data), dtype=np.int64)
    sizes = np.bincount(groups)
    pairs = int(sizes @ (sizes - 1))
    if pairs > MOST_PAIRS:
        raise TooLargeError(
            f"The link model would have {pairs:,} ordered pairs, and its limit is {MOST_PAIRS:,}. "
            "Pass within= a column, such as the village, outside which no links form."
        )
    if pairs == 0:
        raise PeersError("Nobody has a possible peer: no two rows share a value of within=.")

    members = dummy_matrix(groups, np.ones(len(data)), len(sizes))
    sources, targets = (members @ members.T).nonzero()
    is_other = sources != targets
    return sources[is_other], targets[is_other]


def _pair_regressors(
    formula: str, data: pd.DataFrame, sources: Ints, targets: Ints
) -> pd.DataFrame:
    ends = {}
    for name in data:
        ends[f"{name}_i"] = (name, sources)
        ends[f"{name}_j"] = (name, targets)
    right_side = str(formula).strip().removeprefix("~")
    expression = Expression.of(right_side, pd.DataFrame(columns=list(ends)))

    # The table of pairs is long, so it gets only the columns that the formula uses.
    pairs = pd.DataFrame(index=pd.RangeIndex(len(sources)))
    for used in expression.columns.values():
        name, rows = ends[used]
        pairs[used] = column(data, name).array.take(rows)

    side = Side.of(expression.text, expression)
    for doubt in side.doubts:
        warn(doubt)
    by_term = TermEvaluator(Evaluator(expression, pairs)).evaluate(side.terms)
    terms = {name: term.values for name, term in all_columns(by_term).items()}
    return pd.DataFrame({"Intercept": np.ones(len(sources)), **terms})


def _fit_logit(is_linked: Bools, regressors: pd.DataFrame) -> Any:
    # Statsmodels takes longer to import than all the rest of the library.
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.tools.sm_exceptions import ModelWarning

    if is_linked.all() or not is_linked.any():
        raise DataError(
            f"{int(is_linked.sum()):,} of the {counted(len(is_linked), 'observed pair')} are "
            "linked. The link model needs both linked and unlinked pairs."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ModelWarning)
            warnings.simplefilter("ignore", RuntimeWarning)
            return Logit(is_linked.astype(np.float64), regressors).fit(disp=False)
    except (ModelWarning, np.linalg.LinAlgError) as error:
        raise DataError(
            f"The link model cannot be fitted ({first_line(error)}). Drop terms that are collinear "
            "or that predict links perfectly; if links form only inside groups, pass those as "
            "within=."
        ) from error


@dataclass(frozen=True, eq=False, repr=False)
class LinkModel:
    """A logit for whether two units are linked, for networks that are only partly observed.

    Fit it with `LinkModel.fit`, and pass its `peers` to the test.

    Attributes:
        logit: The fitted model, as statsmodels returns it.
        density: The share of the observed pairs that are linked.
        probabilities: The predicted probability of each possible link.
        data: The table of units.
        id: The column or columns that hold each unit's id.

    References:
        Comola, Comunello and Gupta, "A Nonparametric Test for Cross-Unit Spillovers", appendix B.2.

    Examples:
        >>> people = pd.DataFrame({"id": range(5), "age": [20, 21, 23, 40, 44]})
        >>> links = pd.DataFrame({"source": [0, 1, 2, 3], "target": [1, 2, 3, 4]})
        >>> model = st.LinkModel.fit("abs(age_i - age_j)", people, links, id="id", directed=False)
        >>> model.density
        0.4
    """

    logit: Any
    density: float
    probabilities: sparse.csr_array
    data: pd.DataFrame
    id: Names

    @classmethod
    def fit(
        cls,
        formula: str,
        data: pd.DataFrame,
        edges: pd.DataFrame,
        *,
        id: Names,
        source: Names = "source",
        target: Names = "target",
        directed: bool = True,
        within: Names = None,
        observed: Selection = None,
        both_ends: bool = False,
    ) -> "LinkModel":
        """Fit the logit on the observed pairs, and predict a probability for every pair.

        Args:
            formula: The right side of the logit. In it, `age_i` and `age_j` stand for the column
                `age` at the two ends of a pair.
            data: The table of units.
            edges: The observed links, as for `Peers.from_edges`.
            id: The column or columns of `data` that hold each unit's id.
            source: The column of `edges` with the unit that has the peer.
            target: The column or columns of `edges` with the peer.
            directed: If False, every link holds in both directions.
            within: The column or columns of a group, such as the village, outside which no links
                form.
            observed: A query or mask for the units whose links were recorded. The default is all.
            both_ends: If True, a link was recorded only when both its ends are observed units.

        Returns:
            The fitted model.

        Examples:
            >>> people = pd.DataFrame({"id": range(5), "age": [20, 21, 23, 40, 44]})
            >>> links = pd.DataFrame({"source": [0, 1, 2, 3], "target": [1, 2, 3, 4]})
            >>> model = st.LinkModel.fit("abs(age_i - age_j)", people, links, id="id")
            >>> model.logit.params.index.tolist()
            ['Intercept', 'abs(age_i - age_j)']
        """
        data = as_table(data)
        id_names = as_names(id, "id")
        links = EdgeList.of(edges, id_names, source, target, directed)
        rows_of = IdIndex.of_columns(data, id_names).rows_of
        matrix, _ = links.to_matrix(rows_of, len(data), id_names, None)

        sources, targets = _possible_pairs(data, as_names(within, "within"))
        regressors = _pair_regressors(formula, data, sources, targets)
        is_complete = regressors.notna().all(axis=1).to_numpy()
        sources, targets = sources[is_complete], targets[is_complete]
        regressors = regressors[is_complete]

        was_surveyed = selected_rows(data, observed, "observed")
        if both_ends:
            is_observed = was_surveyed[sources] & was_surveyed[targets]
        elif links.is_directed:
            is_observed = was_surveyed[sources]
        else:
            is_observed = was_surveyed[sources] | was_surveyed[targets]
        is_linked = np.zeros(0, dtype=bool)
        if is_observed.any():
            is_linked = matrix[sources[is_observed], targets[is_observed]] != 0

        logit = _fit_logit(is_linked, regressors[is_observed])
        predicted = logit.predict(regressors.to_numpy())
        probabilities = sparse.csr_array((predicted, (sources, targets)), shape=matrix.shape)
        if not links.is_directed:
            probabilities = sparse.csr_array((probabilities + probabilities.T) / 2)
        return cls(logit, float(is_linked.mean()), probabilities, data.copy(deep=False), id)

    def _likeliest_links(self) -> Floats:
        """Give 1 to the likeliest pairs, as many as match the density. Tied pairs stay together."""
        ranks = ranks_with_ties(-np.log(self.probabilities.data), PROBABILITY_TIE)
        if ranks.max() == 0:
            raise PeersError(
                "The link model gives every pair the same probability. Add a term that varies."
            )
        share_up_to_rank = np.cumsum(np.bincount(ranks)) / len(ranks)
        last_rank = np.argmin(np.abs(share_up_to_rank - self.density))
        return (ranks <= last_rank).astype(np.float64)

    def peers(self, links: PredictedLinks = "binary", *, aggregate: Aggregate = "mean") -> Peers:
        """Build the network that the model predicts.

        Args:
            links: "binary" links the likeliest pairs, as many as match the observed density.
                "probability" weights every pair by its predicted probability.
            aggregate: Whether an exposure is the "mean" or the "sum" of the peers' values.

        Returns:
            The predicted peers.

        Examples:
            >>> people = pd.DataFrame({"id": range(5), "age": [20, 21, 23, 40, 44]})
            >>> links = pd.DataFrame({"source": [0, 1, 2, 3], "target": [1, 2, 3, 4]})
            >>> model = st.LinkModel.fit("abs(age_i - age_j)", people, links, id="id")
            >>> model.peers().counts.tolist()
            [1, 2, 1, 0, 0]
        """
        require_choice("links", links, get_args(PredictedLinks))
        matrix = self.probabilities.copy()
        if links == "binary":
            matrix.data = self._likeliest_links()
        matrix.eliminate_zeros()
        description = f"estimated network ({links})"
        keys = tuple(as_names(self.id, "id"))
        return Peers(description, aggregate, MatrixLinks(matrix), self.data, keys)

    def __repr__(self) -> str:
        return (
            f"Link model: logit on {int(self.logit.nobs):,} of {self.probabilities.nnz:,} ordered "
            f"pairs, density {self.density:.4g}\n{self.logit.params.to_string()}"
        )
