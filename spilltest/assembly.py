"""Gathering what the engine found into a `Result`."""

from dataclasses import replace

from spilltest.columns.tables import LABELS
from spilltest.engine.inference.estimates import Estimates
from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.profiles import residual_profile
from spilltest.engine.model.guards import in_words
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.notes.collection import notes_on_test
from spilltest.engine.notes.sorting import sorted_variables
from spilltest.results.parts import NO_SPILLOVERS, FrozenMap, Verdicts
from spilltest.results.result import Result


def _labels(problem: Problem) -> FrozenMap[str]:
    known = problem.table.attrs.get(LABELS) or {}
    names = [problem.model.outcome_name, *problem.recipe.attributes, *problem.recipe.ready_made]
    return FrozenMap({name: str(known[name]) for name in names if name in known})


def assemble(problem: Problem, fit: NullFit, verdicts: Verdicts, estimates: Estimates) -> Result:
    """`fit` is the user's own regression, without guards."""
    model, sample, options, tested = problem.model, problem.sample, problem.options, problem.tested
    channels = {"c": problem.attributes, "y": problem.outcomes}
    exposures = {name: [own for own in named if own in tested] for name, named in channels.items()}
    networks = {
        name: replace(own, effects=estimates.of(name)) for name, own in verdicts.networks.items()
    }
    return Result(
        formula=model.formula,
        outcome=model.outcome_name,
        method=options.method,
        alpha=float(options.alpha),
        seed=int(options.seed),
        n=sample.n,
        clusters=sample.cluster_count,
        second_clusters=(*sample.clustering.counts, None)[1],
        clustered_by=sample.clustering.description,
        isolates=sample.isolates,
        coefficients=FrozenMap(fit.coefficients),
        guards=in_words(problem.guards),
        tested=FrozenMap(
            {name: tuple(own.name for own in named) for name, named in exposures.items()}
        ),
        sorted_on=sorted_variables(problem) if verdicts.reject else (),
        effects=estimates.of(None),
        labels=_labels(problem),
        shuffle=str(problem.redraws.lottery.shuffle) if problem.redraws else None,
        null=problem.redraws.null if problem.redraws else NO_SPILLOVERS,
        notes=(*notes_on_test(problem, verdicts), *estimates.notes),
        profiles=tuple(
            residual_profile(own.name, sample.support_of(own), fit, sample)
            for own in (*exposures["c"], *exposures["y"])
            if sample.support_of(own).highest_degree
        ),
        **vars(replace(verdicts, networks=FrozenMap(networks))),
    )
