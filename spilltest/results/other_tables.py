"""The attributes through which maketables sets a result beside those of other packages."""

from abc import abstractmethod
from collections.abc import Mapping

import pandas as pd

from spilltest.results.output import tidy_frame
from spilltest.results.parts import Estimate

COLUMNS = {"estimate": "b", "se": "se", "pvalue": "p", "lower": "ci95l", "upper": "ci95u"}


class InOtherTables:
    """Follows the plug-in format of `maketables.ETable`, which needs no import of that package."""

    outcome: str
    n: int
    clusters: int
    clustered_by: str
    labels: Mapping[str, str]
    fixed_effects: tuple[tuple[str, ...], ...] | None

    @abstractmethod
    def _printed_estimates(self) -> Mapping[str, Estimate]: ...

    def _statistics(self) -> dict[str, tuple[str, float | None]]:
        """Return the label and the value of any further statistics, by their keys."""
        return {}

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        frame = tidy_frame(self._printed_estimates()).set_index("term")
        frame = frame[list(COLUMNS)].rename(columns=COLUMNS).dropna(subset="b")
        return frame.assign(t=frame["b"] / frame["se"])

    def __maketables_stat__(self, key: str) -> object:
        further = {name: value for name, (_, value) in self._statistics().items()}
        return {"N": self.n, "n_clusters": self.clusters, "se_type": "CRV3", **further}.get(key)

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {name: label for name, (label, _) in self._statistics().items()}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", *self._statistics()]

    @property
    def __maketables_depvar__(self) -> str:
        return self.outcome

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join("^".join(variables) for variables in self.fixed_effects or ()) or None

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return dict(self.labels)

    @property
    def __maketables_vcov_info__(self) -> dict[str, str]:
        return {"vcov_type": "CRV3", "clustervar": self.clustered_by}
