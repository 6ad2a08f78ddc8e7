"""771,498 synthetic rows: 42,861 author-years in 18 JEL codes. The other sizes are assumptions."""

import numpy as np
import pandas as pd

from workflow.study import Settings

AUTHOR_YEARS, AUTHORS, UNIVERSITIES, YEARS, FIELDS = 42_861, 3_600, 80, 16, 18
MOVERS = 0.08


def draw_careers(rng: np.random.Generator, scale: float) -> pd.DataFrame:
    """One row an author-year. Two authors stay at each university throughout, so everybody has a peer."""
    authors, universities = round(AUTHORS * scale), max(round(UNIVERSITIES * scale**0.5), 4)
    anchors = 2 * universities
    # Each author has a first year; the other years that exist are dealt out at random.
    spare = np.repeat(np.arange(anchors, authors), YEARS - 1)
    dealt = round(AUTHOR_YEARS * scale) - anchors * YEARS - (authors - anchors)
    keys = rng.random(len(spare)) * rng.lognormal(0, 1, authors)[spare]
    lengths = 1 + np.bincount(spare[np.argsort(keys)[:dealt]], minlength=authors)
    lengths[:anchors] = YEARS

    sizes = rng.lognormal(0, 0.9, universities)
    home, away = rng.choice(universities, (2, authors), p=sizes / sizes.sum())
    home[:anchors] = np.arange(anchors) // 2
    moves = (rng.random(authors) < MOVERS) & (np.arange(authors) >= anchors)
    author = np.repeat(np.arange(authors), lengths)
    tenure = np.concatenate([np.arange(length) for length in lengths])
    year = rng.integers(YEARS - lengths + 1)[author] + tenure
    return pd.DataFrame(
        {
            "author": author + 1,
            "university": np.where(
                moves[author] & (tenure >= lengths[author] / 2), away[author], home[author]
            )
            + 1,
            "year": 1990 + year,
            "woman": rng.binomial(1, 0.3, authors)[author],
            "age": rng.integers(27, 50, authors)[author] + year,
            "weight": rng.choice([1, 0.5], len(author), p=[0.9, 0.1]),
        }
    )


def with_output(careers: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each field. Talent and field multiply, and career output is the outcome's own average."""
    data = careers.loc[careers.index.repeat(FIELDS)].reset_index(drop=True)
    data["jel"] = np.tile(np.arange(1, FIELDS + 1), len(careers))
    talent = rng.lognormal(0, 0.8, data["author"].max() + 1)[data["author"]]
    articles = rng.poisson(0.06 * talent * rng.uniform(0.5, 1.5, FIELDS + 1)[data["jel"]])
    data["output"] = articles / (3 * rng.integers(1, 4, len(data)))
    data["career_output"] = data.groupby(["author", "jel"])["output"].transform("mean")
    return data


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    data = with_output(draw_careers(rng, settings["stand_in_scale"]), rng)
    # The file goes through the configured mapping, like a real one; the reader builds what the stand-in lacks.
    return data.rename(
        columns={ours: theirs for ours, theirs in settings["columns"].items() if theirs}
    )
