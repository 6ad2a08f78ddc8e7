"""1,802 synthetic pupils at 901 desks, in three arms of 12 classes."""

import numpy as np
import pandas as pd

from workflow.studies.deskmates import TRAITS
from workflow.study import Settings

DESKS_BY_ARM = (287, 317, 297)  # control, MS, MSR
CLASSES_IN_AN_ARM = 12
SHARES = {
    "gender": 0.5,
    "hukou_rd1": 0.05,
    "nationality_rd1": 0.99,
    "health": 0.8,
    "pc": 0.3,
    "car": 0.2,
}


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    desks = sum(DESKS_BY_ARM)
    n = 2 * desks
    desk = np.repeat(np.arange(desks), 2)
    arm = np.repeat([0, 1, 2], DESKS_BY_ARM)[desk]
    classroom = arm * CLASSES_IN_AN_ARM + desk % CLASSES_IN_AN_ARM
    upper = np.arange(n) % 2  # Each desk has a pupil of the lower track and one of the upper.
    height_group = rng.integers(1, 4, desks)[desk]
    data = pd.DataFrame(
        {
            "psid": np.arange(1, n + 1),
            "desk": desk + 1,
            "class1": classroom + 1,
            "hgroup": height_group,
            "treat1": (arm == 1).astype(int),
            "treat2": (arm == 2).astype(int),
            "hsco": upper,
            "age": rng.integers(7, 11, n),
            "height": 46 + 3 * height_group + rng.normal(0, 1.5, n),
            "sib": rng.poisson(1.5, n),
            "fa_eduy": rng.choice([6, 9, 12, 16], n),
            "mo_eduy": rng.choice([6, 9, 12, 16], n),
            **{name: rng.binomial(1, share, n) for name, share in SHARES.items()},
        }
    )
    data["de_gender"] = data["gender"].to_numpy().reshape(desks, 2)[:, ::-1].ravel()

    def later(earlier: pd.Series, spread: float) -> pd.Series:
        """Draw a later measurement, with regression to the mean and a shock to each class."""
        shock = rng.normal(0, spread / 3, classroom.max() + 1)[classroom]
        return (earlier + earlier.mean()) / 2 + shock + rng.normal(0, spread, n)

    for subject in ("chn", "math"):
        data[f"{subject}1"] = (50 + 25 * upper + rng.normal(0, 12, n)).clip(0, 100).round(1)
        data[f"{subject}3"] = later(data[f"{subject}1"], 10).clip(0, 100).round(1)
    for trait in TRAITS:
        data[f"{trait}1"] = rng.normal(38, 6, n).clip(12, 60).round()
        data[f"{trait}2"] = later(data[f"{trait}1"], 5).clip(12, 60).round()
    return data
