"""17,492 synthetic rounds in 4,612 trios and 1,828 pairs."""

from itertools import islice

import numpy as np
import pandas as pd

import spilltest as st
from workflow.study import Settings

TRIOS, PAIRS, TOURNAMENTS, PLAYERS = 4_612, 1_828, 81, 400
CATEGORIES = np.array(["1", "1a", "2", "3"])
# With these, 216 rows lack skills and 17,182 have both their own and a partner's.
TRIOS_WITH_A_GAP, PAIRS_WITH_A_GAP = 122, 94


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    sizes = np.repeat([3, 2], [TRIOS, PAIRS])
    group = np.repeat(np.arange(len(sizes)), sizes)
    first_member, party = (
        np.cumsum(sizes) - sizes,
        group // 2,
    )  # A party plays two rounds, as two groups.
    tournaments = rng.integers(TOURNAMENTS, size=len(sizes) // 2)
    fields = [iter(rng.permutation(PLAYERS)) for _ in range(TOURNAMENTS)]
    parties = (
        list(islice(fields[own], size)) for own, size in zip(tournaments, sizes[::2], strict=True)
    )
    player, tournament = np.concatenate([members * 2 for members in parties]), tournaments[party]
    handicap = (
        rng.normal(-3, 0.8, PLAYERS)[player]
        + rng.normal(0, 0.2, (PLAYERS, TOURNAMENTS))[player, tournament]
    )
    noise = rng.normal(0, 0.5, len(sizes))[group] + rng.normal(0, 2.8, len(group))
    data = pd.DataFrame(
        {
            "grouping_id": [f"{number // 2 + 1}_{number % 2 + 1}" for number in group],
            "player": [f"p{number}" for number in player],
            "tourn": [f"t{number}" for number in tournament],
            "cat": rng.choice(CATEGORIES, len(sizes), p=[0.35, 0.4, 0.15, 0.1])[party],
            "round": group % 2 + 1,
            "scorerd": np.round(
                74 + handicap + rng.normal(0, 1.2, TOURNAMENTS)[tournament] + noise
            ),
            "handicap": handicap,
            "first_year": rng.integers(0, 27, PLAYERS)[player],
            "drivdist": rng.normal(280, 10, PLAYERS)[player].round(1),
            "putts": rng.normal(29, 1, PLAYERS)[player].round(2),
            "greenrd": rng.normal(11.5, 0.6, PLAYERS)[player].round(2),
            "ntourn": rng.integers(5, 200, PLAYERS)[player],
            "handicap_c2": rng.lognormal(2.1, 0.3, PLAYERS)[player],
        }
    )
    gaps = np.concatenate([first_member[:TRIOS_WITH_A_GAP], first_member[-PAIRS_WITH_A_GAP:]])
    data.loc[gaps, ["drivdist", "putts", "greenrd"]] = np.nan
    partners = st.Peers.from_groups(data, "grouping_id")
    means = {"hand_i": "handicap", "score_i": "scorerd"} | {
        f"{own}_i": own for own in ("drivdist", "putts", "greenrd")
    }
    data = data.assign(**{name: partners.exposure(data, own) for name, own in means.items()})
    return data.assign(use_in_skill=data[["putts", "putts_i"]].notna().all(axis=1).astype(int))
