"""What was understood of a call, before anything is fitted."""

from dataclasses import dataclass

from spilltest.engine.model.exposures import Exposures, Networks
from spilltest.engine.model.sample import Sample
from spilltest.engine.options import Options
from spilltest.table.formula import Model


@dataclass(frozen=True, eq=False)
class Setting:
    model: Model
    networks: Networks
    exposures: Exposures
    sample: Sample
    options: Options
    notes: list[str]  # on the formula and the attributes
