"""`Impacts`, which `impacts` returns, and the function that opens a saved one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spilltest.errors import counted
from spilltest.results import storage
from spilltest.results.estimation import Estimation
from spilltest.results.formats import IMPACTS
from spilltest.results.formatting import in_a_sentence
from spilltest.results.naming import all_labels, label_of
from spilltest.results.page import Page
from spilltest.results.parts import Estimate, FrozenMap, Response
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spilltest.results.plot import Panel

TITLES = {
    "ignoring": "Ignoring spillovers",
    "direct": "Direct effect",
    "spillover": "Spillover on the untreated",
    "total": "Total effect on the treated",
    "overall": "Overall effect",
    "bias": "Bias from ignoring them",
}
ASSUMPTIONS = {
    "regression": "that own and peers' treatment are as good as random, given the regression",
    "imputation": "parallel trends, and no effect before or after a unit is treated or exposed",
}


@dataclass(frozen=True, repr=False)
class Impacts(Estimation):
    """What `impacts` found. The *comparison units* are untreated, and have no treated peer.

    Attributes:
        ignoring: The treatment's coefficient in the user's own regression.
        direct: Its coefficient once peers' treatment is controlled for, in any shape.
        spillover: The mean effect on the untreated who have a treated peer.
        total: The mean effect on the treated, with the spillovers that they receive.
        overall: The mean effect on everyone in the sample, against treating nobody.
        bias: `ignoring` less `total`.
        rings: With several networks, such as bands of distance, the spillover on the untreated for
            whom each is the first that holds a treated peer.
        responses: The effect against the exposure, for the treated and for the untreated.
        treatment: The name of the treatment.
        exposure: The name of a ready-made exposure, if one was given.
        reference: The highest exposure of a comparison unit.
        comparison_units: The number of rows that are comparison units.
        method: "regression" for a cross-section, and "imputation" for a panel.
        formula: The regression, as it was written.
        outcome: The name of the outcome.
        alpha: One minus the level of the intervals.
        n: The number of rows in the sample.
        clusters: The number of clusters. With two-way clusters, that of the coarser dimension.
        second_clusters: With two-way clusters, the number in the finer dimension.
        clustered_by: What the clusters are, in words.
        fixed_effects: The variables of each set of fixed effects.
        guards: The flexible controls that were added to the regression, in words.
        seed: The seed of any automatic clusters.
        labels: The data file's labels for the variables.
        notes: What was dropped or assumed.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> found.spillover.lower < 0 < found.spillover.upper
        True
    """

    _FORMAT = IMPACTS

    ignoring: Estimate
    direct: Estimate
    spillover: Estimate
    total: Estimate
    overall: Estimate
    bias: Estimate
    rings: FrozenMap[Estimate]
    responses: tuple[Response, ...]
    treatment: str
    exposure: str | None
    reference: float
    comparison_units: int
    method: str

    def _estimates(self) -> dict[str, Estimate]:
        estimates = {}
        for name in TITLES:
            estimates[name] = getattr(self, name)
            if name == "spillover":
                estimates |= {f"spillover ({ring})": one for ring, one in self.rings.items()}
        return estimates

    def _titled_estimates(self) -> dict[str, Estimate]:
        of_rings = {
            f"spillover ({ring})": f"Spillover, first exposed in {ring}" for ring in self.rings
        }
        titles = TITLES | of_rings
        return {titles[name]: found for name, found in self._estimates().items()}

    def _comparison(self) -> str:
        exposure = "no treated peer"
        if self.reference or self.exposure:
            at_most = f"at most {self.reference:g}" if self.reference else "0"
            name = self.exposure or f"peers' {self.treatment}"
            exposure = f"an exposure ({name}) of {at_most}"
        kind = "row" if self.method == "imputation" else "unit"
        return f"{counted(self.comparison_units, f'untreated {kind}')} with {exposure}"

    def _summary(self) -> list[str]:
        sentences = []
        if self.total.estimate is not None:
            sentences.append(
                f"With its spillovers, {self.treatment} changes {self.outcome} among the treated "
                f"by {in_a_sentence(self.total)}."
            )
        if self.spillover.estimate is not None:
            sentences.append(
                f"Among the untreated who are exposed to it, it changes {self.outcome} by "
                f"{in_a_sentence(self.spillover)}."
            )
        if not sentences:
            return [f"The mean effects of {self.treatment} cannot be estimated. The notes say why."]
        if self.bias.pvalue is not None:
            how = (
                "beyond chance"
                if self.bias.pvalue <= self.alpha
                else "by no more than chance allows"
            )
            sentences.append(f"The usual estimate differs from the total effect {how}.")
        sentences.append(f"The comparison is with {self._comparison()}.")
        reach = "Any spillover that the comparison units receive is missed."
        return [*sentences, f"This assumes {ASSUMPTIONS[self.method]}.", reach]

    def _page(self) -> Page:
        return Page(
            caption=f"Effects of {self.treatment} on {self.outcome}",
            summary=self._summary(),
            grids=[self._grid(f"Effect of {self.treatment}")],
            details=self._specification(),
            notes=self._remarks(),
        )

    def _panels(self, users_labels: Mapping[str, str] | None) -> list["Panel"]:
        from spilltest.results.plot import response_panels  # Matplotlib is slow to import.

        labels = all_labels(self, users_labels)
        exposure = f"Peers' {label_of(self.treatment, labels)}"
        if self.exposure:
            exposure = label_of(self.exposure, labels)
        outcome = label_of(self.outcome, labels)
        return response_panels(self.responses, exposure, outcome, 1 - self.alpha)

    def plot(
        self, path: Destination = None, *, labels: Mapping[str, str] | None = None
    ) -> "Figure":
        """Draw the effect against the exposure, for the treated and for the untreated.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg.
            labels: A label for each variable. The default is the data file's own labels.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
            >>> found.plot("response.pdf").axes[0].get_xlabel()
            "Peers' girl"
        """
        from spilltest.results.plot import plot_panels  # Matplotlib is slow to import.

        return plot_panels({"": self._panels(labels)}, path)


def load_impacts(path: Source) -> Impacts:
    """Open what `Impacts.to_json` or `spilltest impacts --format json` saved.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The estimates.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> text = found.to_json("impacts.json")
        >>> st.load_impacts("impacts.json") == found
        True
    """
    return IMPACTS.restore(Impacts, storage.read_json(path), str(path))
