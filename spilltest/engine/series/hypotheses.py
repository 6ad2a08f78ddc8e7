"""What each channel tests, and at which degrees."""

from dataclasses import dataclass

from spilltest.engine.model.exposures import Exposure
from spilltest.engine.options import Options
from spilltest.engine.series.degrees import degree_rule, ladder

NO_ATTRIBUTE = "no attribute or exposure was named"
NO_OUTCOME = "no exogenous regressor varies among peers, and no instruments were named"


@dataclass(frozen=True, eq=False)
class Hypothesis:
    channel: str
    network: str | None  # None when all networks are tested together
    tested: list[Exposure]
    instruments: list[Exposure]  # whose bases are in the paper's Z
    degrees: tuple[int, ...]
    searched: bool  # whether the degrees are the ladder
    untested: str | None = None  # why named attributes are not among the tested

    @property
    def rungs(self) -> list[int]:
        """The linear test is reported beside a fixed degree too."""
        return sorted({1, *self.degrees})

    def restrictions(self, degree: int) -> int:
        return degree * len(self.tested)

    def reason_for_no_rank(self) -> str:
        """Why a df of 0 arose."""
        if self.instruments:
            return "df is 0: nothing of the exposure is left after the controls"
        causes = {"c": self.untested or NO_ATTRIBUTE, "y": NO_OUTCOME}
        return "df is 0: " + "; ".join(causes[part] for part in self.channel)


def state_hypotheses(
    attributes: list[Exposure],
    outcomes: list[Exposure],
    outcome_instruments: list[Exposure],
    networks: list[str | None],
    n: int,
    options: Options,
    untested: str | None,
) -> list[Hypothesis]:
    """The channels of all networks together, then, if there are several, those of each."""
    attribute_count = len({exposure.variable or exposure.name for exposure in attributes})

    def state(channel: str, network: str | None) -> Hypothesis:
        def chosen(on_outcomes: list[Exposure]) -> list[Exposure]:
            wanted = (attributes if "c" in channel else []) + (
                on_outcomes if "y" in channel else []
            )
            return [exposure for exposure in wanted if network in (None, exposure.network)]

        fixed = options.fixed_degree(channel)
        top = fixed or degree_rule(channel, n, attribute_count, len(networks))
        searched = fixed is None and options.traits.resamples
        degrees = ladder(top) if searched else (top,)
        return Hypothesis(
            channel,
            network,
            chosen(outcomes),
            chosen(outcome_instruments),
            degrees,
            searched,
            untested,
        )

    scopes = [None, *networks] if len(networks) > 1 else [None]
    return [state(channel, network) for network in scopes for channel in options.channels]


def highest_degrees(hypotheses: list[Hypothesis]) -> dict[Exposure, int]:
    """How far each exposure's basis must go to serve every channel."""
    needed: dict[Exposure, int] = {}
    for hypothesis in hypotheses:
        for exposure in (*hypothesis.tested, *hypothesis.instruments):
            needed[exposure] = max(needed.get(exposure, 0), hypothesis.degrees[-1])
    return needed
