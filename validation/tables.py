"""The tables of the validation. Each applies one measure to the designs of one catalogue."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from validation.design import Catalogue, Design, standing_alone
from validation.designs.advice import ADVICE
from validation.designs.as_written import AS_WRITTEN
from validation.designs.connected import CONNECTED, INDEPENDENT
from validation.designs.doubtful_instruments import DOUBTFUL_INSTRUMENTS
from validation.designs.feedback import FEEDBACK
from validation.designs.fixed_effects import FIXED_EFFECTS
from validation.designs.for_coverage import COVERAGE, FEW_TREATED
from validation.designs.for_guards import FOR_GUARDS
from validation.designs.harder_treatments import HARDER_TREATMENTS
from validation.designs.hostile import HOSTILE
from validation.designs.large import LARGE
from validation.designs.literature import LITERATURE
from validation.designs.ordinary import ORDINARY
from validation.designs.planned import STUDIES
from validation.designs.planned_trials import PLANNED_TRIALS
from validation.designs.randomized import EXPERIMENTS
from validation.designs.textbook import TEXTBOOK
from validation.designs.treatments import TREATMENTS
from validation.designs.trials import TRIALS
from validation.designs.without_shocks import WITHOUT_SHOCKS
from validation.measures import (
    advice,
    blocks,
    coverage,
    experiment,
    guards,
    impacts,
    large,
    outcomes,
    planning,
    practice,
    randomization,
)
from validation.measures.experiment import NO_EFFECT
from validation.measures.rows import Row
from workflow.study import Settings

WITH_POWER = (
    *("trios", "trios-3000", "large-groups", "many-controls", "few-clusters", "uneven-clusters"),
    *("dominant-cluster", "network", "villages", "space", "weights", "2sls", "two-networks"),
    "estimated",
)
EFFECTS = ("attribute-linear", "attribute-step", "attribute-sine", "outcome-linear", "outcome-abs")
BOUNDED = ("baseline-10", "baseline-fours", "saturations", "poor", "6-treated", "nearby")


class Job(NamedTuple):
    """One design of a table, and the function that measures it."""

    name: str
    design: Design
    measure: Callable[[str, Design, Settings], Row | list[Row]]

    def rows(self, settings: Settings) -> list[Row]:
        found = self.measure(self.name, self.design, settings)
        listed = found if isinstance(found, list) else [found]
        return [{"data": "synthetic", "design": self.name, **row} for row in listed]


@dataclass(frozen=True)
class Table:
    """One table.

    Attributes:
        title: Its heading.
        text: What a reader must know to read it.
        path: The file of each job, in which {name} is the design's and {effect} the spillover's.
        designs: Its designs.
        measure: Measures one of them.
        columns: The heading of each figure that is shown.
        sizes: The figures that are the default's rate of false findings.
        coverages: Those that are its coverage.
        effects: The kinds of spillover that each get a job, if the measure takes one.
    """

    title: str
    text: str
    path: str
    designs: Catalogue
    measure: Callable[..., Any]
    columns: Mapping[str, str]
    sizes: Iterable[str] = ()
    coverages: Iterable[str] = ()
    effects: Iterable[str | None] = field(default=(None,))

    @property
    def jobs(self) -> dict[str, Job]:
        jobs = {}
        for (name, design), effect in product(self.designs.items(), self.effects):
            measure = partial(self.measure, effect=effect) if effect else self.measure
            jobs[self.path.format(name=name, effect=effect)] = Job(name, design, measure)
        return jobs


def _some(catalogue: Catalogue, names: Iterable[str]) -> Catalogue:
    descriptions = standing_alone(catalogue)
    return {name: catalogue[name]._replace(description=descriptions[name]) for name in names}


TESTS = {"robust": "Robust", "calibrated": "Calibrated", "linear": "Linear", "paper": "Paper"}
OF_ZERO = {"size": "Size", "interval": "Interval", "band": "Band"}
_sizes = partial(
    Table,
    path="cells/{name}_{effect}",
    measure=experiment.rejection_rates,
    columns={"n": "n", "clusters": "Clusters", **TESTS, "unwarned": "Robust, unwarned"},
    sizes=["robust"],
    effects=[NO_EFFECT],
)
_of_zero = partial(Table, sizes=["size"], coverages=["interval", "band"])
ON_BLOCKS = {"n": "n", "clusters": "Clusters", "move_together": "Move together", **OF_ZERO}
_beside_rows = partial(
    _of_zero,
    path="blocks/{name}",
    measure=partial(blocks.rates_on_blocks, beside_rows=True),
    columns=ON_BLOCKS
    | {"size_rows": "Size, `None`", "power": "Power", "power_rows": "Power, `None`"},
)
_in_practice = partial(
    _of_zero,
    path="practice/{name}",
    measure=practice.rates_in_practice,
    columns={"n": "n", "no_verdict": "No verdict", **OF_ZERO, "power": "Power"},
)
MEANS = ("spillover", "total", "overall", "direct", "bias")
PARTS = {
    "spillover_on_treated": "On the treated",
    "cells": "Cells",
    "direct_at": "Direct, by exposure",
    "events": "Events",
    "leads": "Leads",
}
JOINT_TESTS = {"equal_direct": "Size, equal direct effects", "pretrend": "Size, trends"}
ALL_TREATMENTS = TREATMENTS | {f"hard-{name}": one for name, one in HARDER_TREATMENTS.items()}

TABLES = {
    "textbook": _sizes(
        "Size when the regression is right",
        "The outcome is x − z plus a heteroskedastic error, and x is the attribute. Errors share a "
        "shock within groups, clusters or villages, and are correlated among neighbours in space. "
        "*Robust* is the default, and *Linear* the same at degree 1. *Paper* is the printed "
        "formula, which counts as not rejecting when it has no verdict. *Unwarned* counts the "
        "default's false findings that came with no warning.",
        designs=TEXTBOOK,
    ),
    "ordinary": _sizes(
        "Size when the regression is only roughly right",
        "The first ten designs have faults that the guards, the pooled variance and two-way "
        "clusters are meant for. The others were made in order to fool them.",
        designs=ORDINARY,
    ),
    "power": Table(
        "Power",
        "A spillover is a function of the standardized exposure s: s itself, a step at 0, sin(2s) "
        "or |s|. It is scaled so that a t test that knew its shape would detect it 99% of the "
        "time. One through outcomes gets the size that it would have through the attribute.",
        "cells/{name}_{effect}",
        _some(TEXTBOOK, WITH_POWER),
        experiment.rejection_rates,
        {"effect": "Spillover", **TESTS},
        effects=EFFECTS,
    ),
    "coverage": Table(
        "Intervals and bands",
        "The slope is judged where the true effect is a line, and the band where it levels off at "
        "both ends. The band must hold the whole curve.",
        "coverage/{name}",
        COVERAGE,
        coverage.coverage,
        {
            "interval": "Interval",
            "band": "Band",
            "se_to_spread": "Mean SE / true spread",
            "withheld": "Withheld",
        },
        coverages=["interval", "band"],
    ),
    "few_treated": Table(
        "Intervals when few groups are treated",
        "The interval uses the effective number of clusters.",
        "{name}",
        FEW_TREATED,
        coverage.coverage_with_few_treated,
        {"treated_groups": "Treated groups", "withheld": "Withheld", "interval": "Interval"},
        coverages=["interval"],
    ),
    "connected": _beside_rows(
        "Maps, networks and panels",
        "The attribute and the error are independent of each other, but a share of each is common "
        "to neighbours: three tenths in the villages, none in the last two designs, and otherwise "
        "half, unless the row says so. *Move together* is how often the test allowed for "
        "dependence between blocks. *Interval* and *Band* cover a true effect of zero. `None` is "
        "the test with `cluster=None`, whose power means little where its size is wrong.",
        designs=CONNECTED,
    ),
    "independent": _beside_rows(
        "Maps and networks with independent errors",
        "Both tests are valid here, which shows what the blocks cost.",
        designs=INDEPENDENT,
    ),
    "hostile": _of_zero(
        "Designs made to fool the blocks",
        "In the complete villages the blocks absorb nearly all of the exposure, and half of the "
        "samples have no interval.",
        "blocks/{name}",
        HOSTILE,
        partial(blocks.rates_on_blocks, beside_rows=False),
        ON_BLOCKS,
    ),
    "large": Table(
        "Large graphs",
        "These are shrunk before they are cut, and their blocks are found anew for every 100 "
        "samples. Half of the attribute and of the error is common to neighbours.",
        "large/{name}",
        LARGE,
        large.rates_on_large,
        {"n": "n", "links": "Links", "blocks": "Blocks", "size": "Size"},
        sizes=["size"],
    ),
    "outcome_sizes": Table(
        "Observed outcomes, Moran's I and `by=`",
        "Errors are independent between peers, except in the last row. `by=` splits on the "
        "treatment where there is one, and otherwise on the thirds of z.",
        "outcomes/size_{name}",
        WITHOUT_SHOCKS,
        outcomes.sizes,
        {"n": "n", "moran": "Moran's I", "observed": "Observed outcomes", "by": "`by=`"},
        sizes=["moran", "observed", "by"],
    ),
    "outcome_power": Table(
        "Power against spillovers through outcomes",
        "The regressors' coefficients are 0.1 or 1, beside errors of variance 1, and there are 600 "
        "rows. *LM-lag* is the Lagrange multiplier test for a spatial lag.",
        "outcomes/power_{name}",
        _some(WITHOUT_SHOCKS, outcomes.STRENGTHS),
        outcomes.power,
        {
            "shape": "Shape",
            "regressors": "Regressors",
            "predicted": "Default",
            "observed": "Observed",
            "observed_y": "Observed, y alone",
            "lm_lag": "LM-lag",
        },
    ),
    "shuffle_sizes": Table(
        "Size under random assignment",
        "The assignment is drawn anew in each sample: 240 people in trios, or 480 on a network. "
        "Each test has 199 draws.",
        "lots/{name}_{effect}",
        EXPERIMENTS,
        randomization.rates_with_shuffle,
        {"shuffle": "With `shuffle=`", "bootstrap": "Without", "balance": "Balance test"},
        sizes=["shuffle", "bootstrap", "balance"],
        effects=[NO_EFFECT],
    ),
    "shuffle_power": Table(
        "Power under random assignment",
        "The spillover is 0.4 times a shape of the standardized exposure, where errors have a "
        "standard deviation of about 1.",
        "lots/{name}_{effect}",
        EXPERIMENTS,
        randomization.rates_with_shuffle,
        {"effect": "Spillover", "shuffle": "With `shuffle=`", "bootstrap": "Without"},
        effects=["linear", "sine"],
    ),
    "trials": _in_practice(
        "Trials",
        "Each row is the default test, with nothing tuned. For *Power*, one standard deviation of "
        "the exposure adds 0.15 of the outcome's. *No verdict* always comes with a reason.",
        designs=TRIALS,
    ),
    "fixed_effects": _in_practice(
        "Fixed effects and lasting groups", "The columns are those above.", designs=FIXED_EFFECTS
    ),
    "literature": _in_practice(
        "Regressions from the literature",
        "These follow kinds of regression that are common in empirical work.",
        designs=LITERATURE,
    ),
    "as_written": Table(
        "Studies as they are written",
        "*Unwarned* counts the false findings that came without the note that the level is not "
        "assured. With two networks, the one that has no effect is judged.",
        "written/{name}",
        AS_WRITTEN,
        practice.size_as_written,
        {
            "n": "n",
            "no_verdict": "No verdict",
            "size": "Size",
            "unwarned": "Unwarned",
            "interval": "Interval",
        },
        sizes=["size"],
        coverages=["interval"],
    ),
    "guards": Table(
        "What each guard is for, and what it costs",
        "Each design is analysed with all the guards, and again without one. An error is a false "
        "finding or, for `impacts`, an interval that misses. These rates rest on as many samples "
        "as a power does. The last four columns are from real data: in how many of the published "
        "studies the guard acts, the one whose interval it widens most, by what factor, and the "
        "power that is then left of 0.8.",
        "guards/{name}",
        FOR_GUARDS,
        guards.need_and_cost,
        {
            "guard": "Guard",
            "with": "Errors with it",
            "without": "Errors without",
            "cases": "Cases",
            "worst": "Costliest",
            "width": "Width",
            "power": "Power",
        },
    ),
    "advice": Table(
        "Does the advice help?",
        "Each row follows one piece of advice from a result or from this manual, in a design that "
        "calls for it. All these rates rest on as many samples as a power does.",
        "advice/{name}",
        ADVICE,
        advice.rates_with_advice,
        {
            "size_before": "Size before",
            "size_after": "Size after",
            "power_before": "Power before",
            "power_after": "Power after",
        },
        sizes=["size_before", "size_after"],
    ),
    "impacts": Table(
        "The effects of a treatment",
        "Effects differ between units, and the truth is their mean in each sample. The true bias "
        "is the usual estimate's mean error. *Direct* is judged only where one number describes "
        "it. *Ignoring* is how often the usual interval holds the total effect.",
        "impacts/impacts_{name}",
        ALL_TREATMENTS,
        impacts.coverage_of_impacts,
        {name: name.capitalize() for name in (*MEANS, "withheld", "ignoring")}
        | {"rmse": "RMSE, total"},
        coverages=MEANS,
    ),
    "parts": Table(
        "Cells, direct effects by exposure, and event studies",
        "These are the same samples. A coverage is the mean over a result's cells, exposures or "
        "times. The two joint tests are judged where their null hypotheses hold.",
        "impacts/impacts_{name}",
        ALL_TREATMENTS,
        impacts.coverage_of_impacts,
        PARTS | JOINT_TESTS,
        sizes=JOINT_TESTS,
        coverages=PARTS,
    ),
    "multiplier": Table(
        "The multiplier",
        "Here ρ is 0.4, and peers share shocks. The regressor behind the instrument has a "
        "coefficient of 1 if it is strong, and 0.1 if it is weak. An unbounded interval counts as "
        "covering.",
        "impacts/multiplier_{name}",
        FEEDBACK,
        impacts.coverage_of_multiplier,
        {
            f"{strength}_{figure}": f"{figure.capitalize()}, {strength}"
            for strength, figure in product(("strong", "weak"), ("covers", "unbounded", "withheld"))
        },
        coverages=["strong_covers", "weak_covers"],
    ),
    "instruments": Table(
        "The multiplier with doubtful instruments",
        "Here ρ is 0.4 unless the row says otherwise. *Warns* counts a warning about the "
        "instrument, or the note that missing peers pull the estimate towards zero.",
        "impacts/instruments_{name}",
        DOUBTFUL_INSTRUMENTS,
        impacts.coverage_or_warning,
        {
            "estimate": "Median estimate",
            "covers": "Covers",
            "warns": "Warns",
            "either": "Covers or warns",
        },
        coverages=["covers", "either"],
    ),
    "bound": Table(
        "The bound",
        "It is a one-sided limit, and is judged against a line of the size that the trials use for "
        "power. The last column is its mean, over the true size.",
        "impacts/bound_{name}",
        _some(TRIALS | LITERATURE, BOUNDED),
        impacts.coverage_of_bound,
        {"covers": "Coverage", "withheld": "Withheld", "to_size": "Bound / size"},
        coverages=["covers"],
    ),
    "plans": Table(
        "Plans",
        "Each row has 25 pilots. For each, `power` reports the height that is detected 80% of the "
        "time, and 40 fresh samples are tested at that height. The means have a standard error of "
        "about 0.03. *Worst pilot* is the lowest of the 25 shares at scale 1.",
        "planning/{name}",
        STUDIES,
        planning.power_of_plans,
        {
            "power_1": "Scale 1",
            "power_4": "Scale 4",
            "lowest": "Worst pilot",
            "size": "Reported size",
        },
    ),
    "planned_trials": Table(
        "Planned trials",
        "The pilots are baseline surveys, and are as many. Each column is the power in fresh "
        "trials at the size that the plan calls detectable.",
        "planning/{name}",
        PLANNED_TRIALS,
        planning.power_of_planned_trials,
        {"test": "s test", "direct": "Direct", "spillover": "Spillover", "total": "Total"},
    ),
}
JOBS = {path: job for table in TABLES.values() for path, job in table.jobs.items()}
