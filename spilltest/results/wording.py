"""A result in sentences, for a reader who has not seen the paper."""

from spilltest.errors import listing
from spilltest.results.findings import Findings
from spilltest.results.formatting import (
    at_level,
    describe_sample,
    format_bound,
    joined,
    percent,
    pvalue_in_brackets,
    three_digits,
)
from spilltest.results.naming import moran_by_network, shown_effects, with_levels
from spilltest.results.parts import MOST_TAKEN_BY_GUARDS, Dependence

WITHOUT_GUARDS = "Next, try guards=False, but only if what that guard holds has no effect itself."


def _rejects_only_through_outcomes(result: Findings) -> bool:
    channels = result.distinct_channels
    if "c" not in channels or "y" not in channels:
        return False
    return bool(channels["y"].reject) and channels["c"].reject is False


def _lost_to_guards(result: Findings) -> str:
    exposures = joined(list(result.taken_by_guards))
    guards = joined(list(dict.fromkeys(result.taken_by_guards.values())))
    return (
        f"the guards take up over {percent(MOST_TAKEN_BY_GUARDS)} of the variation in {exposures}, "
        f"chiefly through {guards}"
    )


def _headline(result: Findings) -> list[str]:
    level = at_level(result.alpha, result.pvalue)
    of_what = f" of {result.treatment}" if result.treatment else ""
    hypothesis = f'"no spillovers{of_what}"'
    if result.taken_by_guards:
        return [
            f"Little could be tested: {_lost_to_guards(result)}.",
            f"On what is left, the test does not reject {hypothesis} {level}.",
        ]
    if not result.reject:
        return [
            f"No evidence of spillovers{of_what} on {result.outcome}: "
            f"the test does not reject their absence {level}."
        ]
    sentences = [f"Peers' values predict {result.outcome}: the test rejects {hypothesis} {level}."]
    if _rejects_only_through_outcomes(result):
        named = joined(result.tested.get("c", ["peers' attributes"]))
        pvalue = pvalue_in_brackets(result.channels["c"].pvalue)
        sentences.append(
            f"But nothing was found in {named}{pvalue}, so this is no evidence about that."
        )
    return sentences


def _where_the_evidence_lies(result: Findings) -> list[str]:
    # A result that was saved in format 1 does not record its exposures.
    exposures = {"c": ["peers' attributes"], "y": ["peers' outcomes"], **result.tested}
    carriers = [name for name, network in result.networks.items() if network.reject]
    endings = tuple(f"({name})" for name in carriers)
    for channel, names in exposures.items():
        exposures[channel] = [name for name in names if name.endswith(endings)] or names
    rejecting = [name for name, channel in result.distinct_channels.items() if channel.reject]
    if rejecting == ["cy"]:
        both = joined([*exposures["c"], *exposures["y"]])
        places = [f"{both}, taken together (channel cy)"]
    else:
        places = [
            f"{joined(exposures[name])} (channel {name})" for name in rejecting if name != "cy"
        ]

    sentences = []
    if places:
        sentences.append(f"The evidence lies in {', and in '.join(places)}.")
    if result.networks:
        given = ", given the others" if result.networks_overlap else ""
        sentences.append(f"It is carried by {listing(carriers) or 'no single network'}{given}.")
    return sentences


def _meaning_of_rejection(result: Findings) -> list[str]:
    if result.shuffle and result.outcomes == "observed":
        sentences = [
            "Who is grouped with whom matters, but a shock to each group, such as its teacher, "
            "would also cause this rejection."
        ]
    elif result.shuffle:
        sentences = ["If the assignment was random as stated, this is an effect of the assignment."]
    elif result.outcomes == "observed":
        sentences = ["Any shock that peers do share, such as the same weather, would look alike."]
    else:
        sentences = [
            "This shows an association, not its cause: "
            "a trait or a shock that peers share could produce it too."
        ]
    if result.sorted_on:
        sentences.append(
            f"Own and peers' {joined(result.sorted_on)} are correlated beyond chance, so sorting "
            "can explain it, unless the design did that, as saturations do. If peers were assigned "
            "at random, check that with the balance test."
        )
    return sentences


def _assumption(result: Findings) -> str:
    if result.shuffle and result.outcomes == "observed":
        return (
            "The verdict assumes that the assignment was random as stated, and counts a shock that "
            "a group shares as a spillover."
        )
    if result.shuffle:
        return "The verdict assumes only that the assignment was random as stated."
    if result.outcomes == "observed":
        return "The verdict assumes that peers share no shocks, as outcomes='observed' asserts."
    regression = "roughly right" if result.guards else "right"
    return (
        f"The verdict assumes that the regression is {regression}, and that the clusters, which "
        f"are {result.clustered_by}, hold whole units of assignment and their shocks."
    )


def _has_correlated_residuals(result: Findings) -> bool:
    tests = moran_by_network(result).values()
    return any(moran.pvalue * len(tests) <= result.alpha for moran in tests)


def _after_rejection(result: Findings) -> str:
    if result.outcomes == "observed":
        return "Next, try outcomes='predicted', which allows for shocks that peers share."
    if result.shuffle:
        return "Next, check with balance_test that the assignment looks random."
    if result.method != "robust":
        return "Next, try the default method, which guards against false findings."
    return (
        "Next, add fixed effects for any wider pools that peers came from, or use shuffle= if "
        "peers were randomized."
    )


def _after_no_rejection(result: Findings) -> str:
    if result.taken_by_guards:
        return WITHOUT_GUARDS
    if result.method != "robust":
        return "Next, try the default method."
    can_try_observed = result.outcomes == "predicted" and result.can_observe_outcomes
    if can_try_observed and _has_correlated_residuals(result):
        return "Next, try outcomes='observed' if you can rule out shared shocks."
    options = []
    if result.by is None:
        options.append("by= if the effect may differ by type")
    if can_try_observed:
        options.append("outcomes='observed' if peers share no shocks")
    return f"Next, try {', or '.join(options) or 'other attributes, or other peers'}."


def _on_linear_test(result: Findings) -> list[str]:
    if result.linear_reject is None:
        return []
    verdict = "rejects" if result.linear_reject else "does not reject"
    sentence = (
        f"A test for linear effects alone {verdict}{pvalue_in_brackets(result.linear_pvalue)}."
    )
    if result.linear_reject == result.reject:
        return [sentence]
    if result.reject:
        return [f"{sentence} Report the s test, and show the curve."]
    return [
        sentence,
        "Report the s test, unless you had settled on a linear effect before you saw the results.",
    ]


def _on_correlated_residuals(result: Findings) -> list[str]:
    if not _has_correlated_residuals(result):
        return []
    moran = min(moran_by_network(result).values(), key=lambda one: one.pvalue)
    sentence = (
        f"But peers' residuals are correlated, with a Moran's I of {moran.statistic:z.3f} against "
        f"{moran.expected:z.3f} by chance{pvalue_in_brackets(moran.pvalue)}. A spillover through "
        "outcomes would do that, and so would a shock that peers share."
    )
    if result.outcomes == "observed":
        return [sentence, "Moran's test looks for that alone, and can have more power."]
    return [sentence]


def _on_bounds(result: Findings) -> list[str]:
    """Say what a non-rejection rules out. Under `by=` each level has its own curve."""
    sentences = []
    for name, _, effect in with_levels(shown_effects(result, {}), result, {}):
        if effect.bound is None or effect.reduced_form or effect.by or not result.outcome_sd:
            continue
        spread = result.within_sd or result.outcome_sd
        of_what = "the outcome's, net of the fixed effects" if result.within_sd else "the outcome's"
        sentences.append(
            f"A smooth spillover of {name} with a standard deviation above "
            f"{format_bound(effect.bound)} ({effect.bound / spread:.2f} of {of_what}) is ruled out."
        )
        if effect.bound_as_gap and effect.curve and result.outcome_mean is not None:
            low, high = (three_digits(effect.curve.at[end]) for end in (0, -1))
            sentences.append(
                f"That still allows a gap of {format_bound(effect.bound_as_gap)} between exposures "
                f"of {low} and {high}, on a mean outcome of {three_digits(result.outcome_mean)}."
            )
    if result.effects and not sentences:
        return ["The intervals show how large a linear effect may have gone unseen."]
    return sentences


def summary(result: Findings) -> list[str]:
    """Say what was found, beginning with the verdict."""
    if result.reject is None and result.taken_by_guards:
        return [f"No verdict: {_lost_to_guards(result)}.", WITHOUT_GUARDS]
    if result.reject is None:
        return ["No verdict: no channel can be tested. The notes say why."]
    if result.reject:
        evidence = [*_where_the_evidence_lies(result), *_on_linear_test(result)]
        meaning, next_step = _meaning_of_rejection(result), _after_rejection(result)
    else:
        evidence = [*_on_linear_test(result), *_on_bounds(result)]
        meaning, next_step = _on_correlated_residuals(result), _after_no_rejection(result)
    return [*_headline(result), *evidence, *meaning, _assumption(result), next_step]


def sample_line(result: Findings) -> str:
    line = describe_sample(result.n, result.clusters, result.second_clusters, result.clustered_by)
    if result.informative_clusters and result.informative_clusters < result.clusters:
        line += f"; only {result.informative_clusters:,} clusters hold units with peers"
    return line


def _method(result: Findings) -> str:
    if result.draws is None:
        return result.method
    if result.enumerated:
        kind = "assignments" if result.shuffle else "sign patterns"
        draws = f"all {result.draws + 1:,} {kind}"
    else:
        draws = f"{result.draws:,} draws, seed {result.seed}"
    if result.shuffle:
        return f"{result.method}; randomization inference on {result.shuffle}; {draws}"
    if result.outcomes == "observed":
        return f"{result.method}; outcomes redrawn by cluster, {draws}"
    return f"{result.method}; wild cluster bootstrap ({result.bootstrap}), {draws}"


def dependence_statistics(dependence: Dependence) -> str:
    return (
        f"z = {dependence.link_z:z.1f} along links, {dependence.block_z:z.1f} in their means, "
        f"{dependence.plain_z:z.1f} without the exposures"
    )


def describe_dependence(dependence: Dependence) -> str:
    statistics = dependence_statistics(dependence)
    if dependence.is_found:
        return f"Neighbouring blocks move together ({statistics}), so the test allows for that"
    return f"Neighbouring blocks show no sign of moving together ({statistics})"


def specification(result: Findings) -> list[str]:
    """Say what was held fixed, how the rows were clustered, and how the p-values were found."""
    lines = []
    if result.shuffle:
        lines.append(f"Null: {result.null}")
    lines.append(f"Held fixed: {result.formula}")
    if result.by:
        lines.append(f"Each curve may differ between the levels of {result.by}")
    if result.guards:
        lines.append(f"Guards (flexible controls added to it): {joined(result.guards)}")
    lines += [sample_line(result), *result.design]
    if result.dependence:
        lines.append(describe_dependence(result.dependence))
    lines.append(f"Method: {_method(result)}")
    for network, moran in moran_by_network(result).items():
        where = "" if network is None else f" over {network}"
        values = f"{moran.statistic:z.3f}, against {moran.expected:z.3f} by chance"
        lines.append(
            f"Moran's I of the residuals{where}: {values}{pvalue_in_brackets(moran.pvalue)}"
        )
    return lines


def remarks(result: Findings) -> list[str]:
    """Give the reasons for any missing verdicts, and then the notes."""
    channels_by_reason: dict[str, list[str]] = {}
    for name, channel in result.channels.items():
        if channel.reason:
            channels_by_reason.setdefault(channel.reason, []).append(name)
    sentences = []
    for reason, names in channels_by_reason.items():
        sentences.append(f"No verdict in {joined(names)}: {reason}.")
    return [*sentences, *result.notes]
