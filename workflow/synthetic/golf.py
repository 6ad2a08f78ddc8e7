"""17,492 synthetic rounds of golf, in 4,612 trios and 1,828 pairs."""

from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import spilltest as st
from workflow.study import Settings

Ints = NDArray[np.int64]

TRIOS = 4_612
PAIRS = 1_828
TOURNAMENTS = 81
PLAYERS = 400
CATEGORIES = np.array(["1", "1a", "2", "3"])
SKILLS = ["drivdist", "putts", "greenrd"]
# With these, 216 rows lack their skills, and 17,182 have both their own and a partner's.
TRIOS_WITH_A_GAP = 122
PAIRS_WITH_A_GAP = 94


def _players(rng: np.random.Generator, tournament_of_party: Ints, party_sizes: Ints) -> Ints:
    """Fill each party from its tournament's entrants, and list its members for both rounds."""
    entrants = [iter(rng.permutation(PLAYERS)) for _ in range(TOURNAMENTS)]
    players = []
    for tournament, size in zip(tournament_of_party, party_sizes, strict=True):
        members = list(islice(entrants[tournament], size))
        players += members + members
    return np.array(players)


def _with_partners_means(data: pd.DataFrame) -> pd.DataFrame:
    partners = st.Peers.from_groups(data, "grouping_id")
    data["hand_i"] = partners.exposure(data, "handicap")
    data["score_i"] = partners.exposure(data, "scorerd")
    for skill in SKILLS:
        data[f"{skill}_i"] = partners.exposure(data, skill)
    data["use_in_skill"] = data[["putts", "putts_i"]].notna().all(axis=1).astype(int)
    return data


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    sizes = np.repeat([3, 2], [TRIOS, PAIRS])
    groups = len(sizes)
    group = np.repeat(np.arange(groups), sizes)
    party = group // 2  # A party plays two rounds, and is a group in each.
    tournament_of_party = rng.integers(TOURNAMENTS, size=groups // 2)
    tournament = tournament_of_party[party]
    player = _players(rng, tournament_of_party, sizes[::2])

    ability = rng.normal(-3, 0.8, PLAYERS)[player]
    handicap = ability + rng.normal(0, 0.2, (PLAYERS, TOURNAMENTS))[player, tournament]
    noise = rng.normal(0, 0.5, groups)[group] + rng.normal(0, 2.8, len(group))
    category = rng.choice(CATEGORIES, groups, p=[0.35, 0.4, 0.15, 0.1])[party]
    difficulty = rng.normal(0, 1.2, TOURNAMENTS)[tournament]
    columns = {
        "grouping_id": [f"{number // 2 + 1}_{number % 2 + 1}" for number in group],
        "player": [f"p{number}" for number in player],
        "tourn": [f"t{number}" for number in tournament],
        "cat": category,
        "round": group % 2 + 1,
        "scorerd": np.round(74 + handicap + difficulty + noise),
        "handicap": handicap,
        "first_year": rng.integers(0, 27, PLAYERS)[player],
        "drivdist": rng.normal(280, 10, PLAYERS)[player].round(1),
        "putts": rng.normal(29, 1, PLAYERS)[player].round(2),
        "greenrd": rng.normal(11.5, 0.6, PLAYERS)[player].round(2),
        "ntourn": rng.integers(5, 200, PLAYERS)[player],
        "handicap_c2": rng.lognormal(2.1, 0.3, PLAYERS)[player],
    }
    data = pd.DataFrame(columns)

    first_member = np.cumsum(sizes) - sizes
    data.loc[first_member[:TRIOS_WITH_A_GAP], SKILLS] = np.nan
    data.loc[first_member[-PAIRS_WITH_A_GAP:], SKILLS] = np.nan
    return _with_partners_means(data)
