"""Estimated networks (appendix B.2): a logit for links, and the peers that it predicts."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.errors import (
    DataError,
    PeersError,
    TooLargeError,
    counted,
    first_line,
    require_choice,
    warn,
)
from spilltest.frame.algebra import Side
from spilltest.frame.columns import Names, as_names, column
from spilltest.frame.evaluation import Evaluator
from spilltest.frame.expressions import Expression
from spilltest.frame.labels import IdIndex, encode
from spilltest.frame.queries import Selection, selected_rows
from spilltest.frame.tables import as_table
from spilltest.frame.terms import Terms
from spilltest.numerics.arrays import Bools, Floats, Ints, dummy_matrix, ranks_with_ties
from spilltest.numerics.partitions import fill_with_singletons
from spilltest.peers.edges import EdgeList, edge_matrix
from spilltest.peers.links import MatrixLinks
from spilltest.peers.peers import Peers

MOST_PAIRS = 5_000_000


def _candidate_pairs(data: pd.DataFrame, within: list[str]) -> tuple[Ints, Ints]:
    groups = (
        fill_with_singletons(encode(data, within))
        if within
        else np.zeros(len(data), dtype=np.int64)
    )
    sizes = np.bincount(groups)
    if (count := int(sizes @ (sizes - 1))) > MOST_PAIRS:
        raise TooLargeError(
            f"The link model would have {count:,} ordered pairs, and its limit is {MOST_PAIRS:,}. "
            "Pass within= a column, such as the village, outside which no links form."
        )
    members = dummy_matrix(groups, np.ones(len(data)), len(sizes))
    sources, targets = (members @ members.T).nonzero()
    return sources[sources != targets], targets[sources != targets]


def _pair_regressors(
    formula: str, data: pd.DataFrame, sources: Ints, targets: Ints
) -> pd.DataFrame:
    ends = {
        f"{name}_{end}": (name, rows)
        for name in data
        for end, rows in (("i", sources), ("j", targets))
    }
    expression = Expression.of(formula, pd.DataFrame(columns=list(ends)))
    used = expression.columns.values()
    pairs = pd.DataFrame(
        {name: column(data, ends[name][0]).array.take(ends[name][1]) for name in used},
        index=pd.RangeIndex(len(sources)),
    )
    side = Side.of(expression.text, expression)
    for doubt in side.doubts:
        warn(doubt)
    by_term = Terms(Evaluator(expression, pairs)).evaluate(side.terms)
    columns = {name: values for own in by_term.values() for name, values in own.items()}
    return pd.DataFrame({"Intercept": np.ones(len(sources)), **columns})


def _fit_logit(linked: Bools, regressors: pd.DataFrame) -> Any:
    # Imported here because statsmodels takes longer to load than the rest of the library.
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.tools.sm_exceptions import ModelWarning

    if linked.all() or not linked.any():
        raise DataError(
            f"{int(linked.sum()):,} of the {counted(len(linked), 'observed pair')} are linked. "
            "The link model needs both linked and unlinked pairs."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ModelWarning)
            warnings.simplefilter("ignore", RuntimeWarning)
            return Logit(linked.astype(np.float64), regressors).fit(disp=False)
    except (ModelWarning, np.linalg.LinAlgError) as error:
        raise DataError(
            f"The link model cannot be fitted ({first_line(error)}). Drop terms that are collinear or that "
            "predict links perfectly; if links form only inside groups, pass those as within=."
        ) from error


@dataclass(frozen=True, eq=False, repr=False)
class LinkModel:
    """A fitted dyadic logit. `logit` is the statsmodels result; `density` the share of observed pairs linked."""

    logit: Any
    density: float
    probabilities: sparse.csr_array
    data: pd.DataFrame
    id: str

    @classmethod
    def fit(
        cls,
        formula: str,
        data: pd.DataFrame,
        edges: pd.DataFrame,
        *,
        id: str,
        source: str = "source",
        target: Names = "target",
        directed: bool = True,
        within: Names = None,
        observed: Selection = None,
        both_ends: bool = False,
    ) -> "LinkModel":
        """Fit `formula`, a right-hand side in which `age_i` and `age_j` are the ages at a pair's two ends.

        `within` names groups outside which no link forms. `observed` picks the units whose links were
        recorded: all their links, or with `both_ends` only those among them. Other pairs are predicted.
        """
        data = as_table(data)
        links, index = (
            EdgeList.of(edges, id, source, target, directed),
            IdIndex(column(data, id), f"The column {id!r}"),
        )
        matrix, directed = edge_matrix(links, index.rows_of, len(data), id, None)[0], links.directed
        sources, targets = _candidate_pairs(data, as_names(within, "within"))
        if len(sources) == 0:
            raise PeersError("Nobody has a possible peer: no two rows share a value of within=.")
        regressors = _pair_regressors(
            str(formula).strip().removeprefix("~"), data, sources, targets
        )
        complete = regressors.notna().all(axis=1).to_numpy()
        sources, targets, regressors = sources[complete], targets[complete], regressors[complete]

        asked = selected_rows(data, observed, "observed")
        seen = asked[sources] & asked[targets] if both_ends else asked[sources]
        if not directed and not both_ends:
            seen = seen | asked[targets]
        linked = (
            np.zeros(0, dtype=bool) if not seen.any() else matrix[sources[seen], targets[seen]] != 0
        )
        logit = _fit_logit(linked, regressors[seen])
        fitted = sparse.csr_array(
            (logit.predict(regressors.to_numpy()), (sources, targets)), shape=matrix.shape
        )
        if not directed:
            fitted = sparse.csr_array((fitted + fitted.T) / 2)
        return cls(logit, float(linked.mean()), fitted, data.copy(deep=False), id)

    def _likeliest(self) -> Floats:
        """1 for the likeliest pairs, cut where their share is nearest the density; tied pairs stay together."""
        ranks = ranks_with_ties(-np.log(self.probabilities.data), 1e-10)
        if ranks.max() == 0:
            raise PeersError(
                "The link model gives every pair the same probability. Add a term that varies."
            )
        shares = np.cumsum(np.bincount(ranks)) / len(ranks)
        return (ranks <= np.argmin(np.abs(shares - self.density))).astype(np.float64)

    def peers(self, links: str = "binary", *, aggregate: str = "mean") -> Peers:
        """The predicted network: 0/1 links at the observed density, or with `links="probability"` weights."""
        require_choice("links", links, ("binary", "probability"))
        matrix = self.probabilities.copy()
        if links == "binary":
            matrix.data = self._likeliest()
        matrix.eliminate_zeros()
        return Peers(
            f"estimated network ({links})", aggregate, MatrixLinks(matrix), self.data, (self.id,)
        )

    def __repr__(self) -> str:
        return (
            f"Link model: logit on {int(self.logit.nobs):,} of {self.probabilities.nnz:,} ordered pairs, "
            f"density {self.density:.4g}\n{self.logit.params.to_string()}"
        )
