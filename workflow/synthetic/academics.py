"""771,498 synthetic rows: 42,861 author-years in 18 JEL codes. The other sizes are assumptions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from workflow.study import Settings

AUTHOR_YEARS = 42_861
AUTHORS = 3_600
UNIVERSITIES = 80
YEARS = 16
FIELDS = 18
SHARE_OF_MOVERS = 0.08


def _career_lengths(
    rng: np.random.Generator, authors: int, stayers: int, author_years: int
) -> NDArray[np.int64]:
    """Give the stayers all the years and everyone else one, and deal out the rest at random."""
    possible_years = np.repeat(np.arange(stayers, authors), YEARS - 1)
    left_to_deal = author_years - stayers * YEARS - (authors - stayers)
    priority = rng.random(len(possible_years)) * rng.lognormal(0, 1, authors)[possible_years]
    dealt = possible_years[np.argsort(priority)[:left_to_deal]]
    lengths = 1 + np.bincount(dealt, minlength=authors)
    lengths[:stayers] = YEARS
    return lengths


def draw_careers(rng: np.random.Generator, scale: float) -> pd.DataFrame:
    """Return a row for each author and year."""
    authors = round(AUTHORS * scale)
    universities = max(round(UNIVERSITIES * scale**0.5), 4)
    # Two authors stay at each university throughout, so that everybody has a peer.
    stayers = 2 * universities
    lengths = _career_lengths(rng, authors, stayers, round(AUTHOR_YEARS * scale))

    sizes = rng.lognormal(0, 0.9, universities)
    first_job, second_job = rng.choice(universities, (2, authors), p=sizes / sizes.sum())
    first_job[:stayers] = np.arange(stayers) // 2
    is_mover = (rng.random(authors) < SHARE_OF_MOVERS) & (np.arange(authors) >= stayers)

    author = np.repeat(np.arange(authors), lengths)
    tenure = np.concatenate([np.arange(length) for length in lengths])
    year = rng.integers(YEARS - lengths + 1)[author] + tenure
    has_moved = is_mover[author] & (tenure >= lengths[author] / 2)
    columns = {
        "author": author + 1,
        "university": np.where(has_moved, second_job[author], first_job[author]) + 1,
        "year": 1990 + year,
        "woman": rng.binomial(1, 0.3, authors)[author],
        "age": rng.integers(27, 50, authors)[author] + year,
        "weight": rng.choice([1, 0.5], len(author), p=[0.9, 0.1]),
    }
    return pd.DataFrame(columns)


def with_output(careers: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give each author-year a row for each field. Career output is the outcome's own average."""
    data = careers.loc[careers.index.repeat(FIELDS)].reset_index(drop=True)
    data["jel"] = np.tile(np.arange(1, FIELDS + 1), len(careers))
    talent = rng.lognormal(0, 0.8, data["author"].max() + 1)[data["author"]]
    size_of_field = rng.uniform(0.5, 1.5, FIELDS + 1)[data["jel"]]
    articles = rng.poisson(0.06 * talent * size_of_field)
    coauthors = rng.integers(1, 4, len(data))
    data["output"] = articles / (3 * coauthors)
    data["career_output"] = data.groupby(["author", "jel"])["output"].transform("mean")
    return data


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    return with_output(draw_careers(rng, settings["stand_in_scale"]), rng)
