"""Published studies that the library must get right, each called as its author would.

The data belong to their authors, and are not part of this project. The reference values come from
pyfixest or from a dense fit by hand, and no method was tuned towards them.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from textwrap import dedent
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spilltest as st


def samples_folder() -> Path:
    return Path(os.environ.get("SPILLTEST_SAMPLES") or "raw_data/samples")


class Figure(NamedTuple):
    """One known figure.

    Attributes:
        title: What it is.
        known: Its value.
        ours: Finds our estimate of it, given the call's result.
        se: Its standard error, if that is known.
        digits: The decimals to which it is known.
    """

    title: str
    known: float
    ours: Callable[[Any], st.Estimate]
    se: float | None = None
    digits: int = 6


class Case(NamedTuple):
    """One call on one study.

    Attributes:
        title: The study, and what is special about this call.
        source: Who made the data.
        file: Its table, within the folder of the samples.
        code: Gets that table as `data`, and leaves the result in `found`.
        figures: What must come back.
        picture: If the manual shows the result's picture, what that is.
        table: If it shows the result's table, the options of that.
    """

    title: str
    source: str
    file: str
    code: str
    figures: list[Figure]
    picture: str = ""
    table: Mapping[str, Any] = {}

    def run(self, samples: Path, guards: bool = True) -> Any:
        """The manual prints `code`, so what it shows is exactly what ran."""
        names = {"st": st if guards else _WithoutGuards(), "np": np, "pd": pd}
        names |= {
            "data": st.read_table(samples / self.file),
            "folder": (samples / self.file).parent,
        }
        exec(dedent(self.code), names)
        return names["found"]


class _WithoutGuards:
    """The library, with `guards=False` in each of its estimators."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(st, name)
        if name not in ("s_test", "impacts", "multiplier"):
            return found
        return lambda *arguments, **options: found(*arguments, **options, guards=False)


def _slope(name: str) -> Callable[[st.Result], st.Estimate]:
    def of(found: st.Result) -> st.Estimate:
        effect = found.effects[name]
        return st.Estimate(effect.slope, effect.se, effect.lower, effect.upper, effect.pvalue)

    return of


def _event(time: int) -> Callable[[st.Impacts], st.Estimate]:
    return lambda found: next(
        one.effect for one in found.events if one.treated and one.time == time
    )


def _total(known: float, se: float | None = None) -> Figure:
    return Figure("total effect", known, lambda found: found.total, se)


def _spillover(known: float, se: float | None = None, digits: int = 6) -> Figure:
    return Figure("spillover on the untreated", known, lambda found: found.spillover, se, digits)


PROGRESA = (
    "the evaluation surveys of PROGRESA in Mexico, from a teaching file by Alessandro Dodon; the "
    "reference values are our own, and no article's"
)
POLICE = "Di Tella and Schargrodsky (2004), American Economic Review 94(1)"
INCINERATOR = "Kiel and McClain (1995), Journal of Environmental Economics and Management 28(2)"
GRANT = """
data["grant"] = data["programme_village"] * data["poor"] * (data["year"] > 1997)"""
GUARDED = """
data["post"] = 1 * (data["month"] >= 8)
data["police"] = data["post"] * (data["distance"] == 0)"""
ONE_RING = """
data["guarded_block"] = 1 * (data["distance"] == 0)
data["ring"] = 1 * data["distance"].isin([1, 2])
data["nearby"] = data["post"] * data["ring"]"""
BY_MONTH = {-3: -0.042633, -2: 0.027774, -1: -0.041064}
BY_MONTH |= {0: -0.079149, 1: -0.096340, 2: -0.068401, 3: -0.077295, 4: -0.082826}

CASES = {
    "progresa": Case(
        "PROGRESA: a cash transfer to the poor, in 501 villages over three years",
        PROGRESA,
        "progresa/children.csv",
        GRANT
        + """
peers = st.Peers.from_groups(data, "village", period="year")
found = st.impacts("enrolled ~ grant + poor | village + year", data, peers, treatment="grant")""",
        [_total(0.070696), _spillover(0.027464)],
    ),
    "progresa-1998": Case(
        "PROGRESA in 1998 alone",
        PROGRESA,
        "progresa/children.csv",
        GRANT
        + """
found = st.impacts("enrolled ~ grant + poor", data, treatment="grant",
                   exposure="programme_village", sample="year == 1998", cluster="village")""",
        [_total(0.080048, 0.025498), _spillover(0.058019, 0.027759)],
    ),
    "police": Case(
        "Police and car theft, on 876 blocks over nine months",
        POLICE,
        "police/blocks.csv",
        GUARDED
        + """
data["one block away"] = data["post"] * (data["distance"] == 1)
data["two blocks away"] = data["post"] * (data["distance"] == 2)
found = st.impacts("thefts ~ police | block + month", data, treatment="police",
                   exposure=["one block away", "two blocks away"], unit="block", period="month")""",
        [
            _total(-0.080802, 0.023928),
            Figure("one block away", -0.013988, lambda one: one.rings["one block away"], 0.015078),
            Figure(
                "two blocks away", -0.002185, lambda one: one.rings["two blocks away"], 0.012384
            ),
            *(
                Figure(f"guarded blocks, month {time + 8}", known, _event(time))
                for time, known in BY_MONTH.items()
            ),
        ],
        picture="The event study for guarded blocks, and for each ring around them",
    ),
    "police-textbook": Case(
        "The same, as textbooks write it",
        POLICE,
        "police/blocks.csv",
        GUARDED
        + ONE_RING
        + """
found = st.impacts("thefts ~ police + guarded_block + ring + post", data, treatment="police",
                   exposure="nearby", cluster="block")""",
        [_total(-0.080802), _spillover(-0.007095)],
    ),
    "police-blocks": Case(
        "The same, with fixed effects for the blocks alone",
        POLICE,
        "police/blocks.csv",
        GUARDED
        + ONE_RING
        + """
found = st.impacts("thefts ~ police + post | block", data, treatment="police",
                   exposure="nearby", cluster="block")""",
        [_total(-0.080802), _spillover(-0.007095)],
    ),
    "india": Case(
        "Health insurance in India, in 418 villages at saturations of 0.4 and 0.8",
        "Imai, Jiang and Malani (2021), Journal of the American Statistical Association 116(534), "
        "who weight the villages in their own way, and print 875, −795 and −1,374",
        "india/households.csv",
        """
found = st.impacts("spending ~ offered", data, treatment="offered", exposure="saturation",
                   reference=0.4, cluster="village")""",
        [
            _spillover(-108.2956, 784.3, digits=4),
            Figure(
                "spillover on the treated", -1728.574, lambda one: one.spillover_on_treated, None, 3
            ),
            Figure("direct effect at 0.4", 907.1497, lambda one: one.direct_at[0.4], None, 4),
            Figure("direct effect at 0.8", -713.1287, lambda one: one.direct_at[0.8], None, 4),
            Figure("their difference", -1620.278, lambda one: one.direct_difference, 740.5, 3),
        ],
        picture="The effect in each cell of own treatment and saturation",
        table={"parts": "direct_at", "uncertainty": "se"},
    ),
    "worms": Case(
        "Deworming in Kenya, in 49 schools",
        "Miguel and Kremer (2004), Econometrica 72(1), who fit a probit with more controls",
        "worms/pupils.csv",
        """
found = st.s_test("infected ~ dewormed_school + pupils_3km + exam", data,
                  exposures="dewormed_3km", weights="weight", cluster="school")""",
        [
            Figure(
                "slope on the dewormed pupils within 3 km",
                -0.225848,
                _slope("dewormed_3km"),
                0.076376,
            )
        ],
    ),
    "incinerator-test": Case(
        "An incinerator and house prices, in 321 sales",
        INCINERATOR,
        "incinerator/sales.csv",
        """
found = st.s_test("price ~ after + near", data, exposures="after * near", cluster=None)""",
        [Figure("slope on being near it afterwards", -11863.90, _slope("after * near"), 8635.6, 2)],
    ),
    "incinerator": Case(
        "The same, as an effect whose source lies outside the table",
        INCINERATOR,
        "incinerator/sales.csv",
        """
found = st.impacts("price ~ after + near", data, exposure="after * near", cluster=None)""",
        [_spillover(-11863.90, 8635.6, digits=2)],
    ),
    "spouses": Case(
        "Spouses' bank accounts: the effects of take-up, in 344 couples over four rounds",
        "a file prepared by Siwon Ryu, which we believe to be the trial of Dupas, Keats and "
        "Robinson (2019) in Kenya; the reference values are our own",
        "spouses/adults.csv",
        """
peers = st.Peers.from_groups(data, "household", period="round")
found = st.s_test("deposit ~ wife | round | opened + peers(opened) ~ offer + peers(offer)",
                  data, peers)""",
        [
            Figure("own account", 0.096879, lambda found: found.terms["opened"], 0.018831),
            Figure(
                "spouse's account", 0.000934, lambda found: found.terms["peers(opened)"], 0.019474
            ),
        ],
        table={"terms": True, "tests": False, "uncertainty": "se"},
    ),
    "columbus": Case(
        "Crime in Columbus: spatial 2SLS on 49 areas",
        "Anselin (1988), Spatial Econometrics; the known figure is that of spatialreg's stsls",
        "columbus/areas.csv",
        """
peers = st.Peers.from_edges(data, st.read_table(folder / "links.csv"), id="id")
lags = ["peers(INC)", "peers(HOVAL)", "peers(peers(INC))", "peers(peers(HOVAL))"]
found = st.multiplier("CRIME ~ INC + HOVAL", data, peers, instruments=lags, cluster=None)""",
        [
            Figure(
                "coefficient on neighbours' crime",
                0.454567,
                lambda found: found.coefficient,
                0.185118,
            )
        ],
    ),
    "china": Case(
        "Weather insurance in China: friends in the first, intensive round",
        "Cai, de Janvry and Sadoulet (2015), American Economic Journal: Applied Economics 7(2), "
        "whose estimate has further controls",
        "cai2015/0422survey.dta",
        """
links = st.read_table(folder / "0422allinforawnet.dta").dropna(subset="network_id")
links = links.query("network_id != 99")
named = links.groupby("network_id")[["delay", "intensive"]].first().rename_axis("id")
data = pd.concat([data, named.drop(data["id"], errors="ignore").reset_index()], ignore_index=True)
data["informed"] = 1 * ((data["delay"] == 0) & (data["intensive"] == 1))
peers = st.Peers.from_edges(data, links, id="id", source="id", target="network_id")
found = st.s_test("takeup_survey ~ intensive + male + age + agpop + ricearea_2010 + literacy"
                  " + risk_averse + disaster_prob | village", data, peers, attributes="informed",
                  sample="delay == 1 & info_none == 1", cluster="address")""",
        [Figure("slope on the share of such friends", 0.29, _slope("informed"), 0.08, digits=1)],
        picture="Take-up against the share of informed friends",
    ),
    "bogota": Case(
        "A cash transfer in Bogotá, and siblings' attendance",
        "Barrera-Osorio, Bertrand, Linden and Perez-Calle (2011), as analysed by Vazquez-Bare "
        "(2023)",
        "bogota/siblings.csv",
        """
peers = st.Peers.from_groups(data, "household")
found = st.impacts("attendance ~ treatment | school", data, peers, treatment="treatment")""",
        [_total(0.124175), _spillover(0.143270)],
    ),
}
