"""A result in sentences, for a reader who has not seen the paper."""

from collections.abc import Sequence

from spilltest.errors import counted, listing
from spilltest.results.parts import Findings


def pvalue_text(value: float | None) -> str:
    return "" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def _aside(pvalue: float | None) -> str:
    return "" if pvalue is None else " (p < 0.001)" if pvalue < 0.001 else f" (p = {pvalue:.3f})"


def at_level(alpha: float, pvalue: float | None) -> str:
    return f"at the {100 * alpha:g}% level{_aside(pvalue)}"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def headline(findings: Findings) -> str:
    if findings.reject is None:
        return "No verdict: no channel can be tested."
    level = at_level(findings.alpha, findings.pvalue)
    if findings.reject:
        return (
            f'Peers\' values predict {findings.outcome}: the test rejects "no spillovers" {level}.'
        )
    return f"No evidence of spillovers on {findings.outcome}: the test does not reject their absence {level}."


def _where(findings: Findings) -> list[str]:
    """Which channels and networks carry a rejection."""
    # A result of format 1 did not record its exposures.
    named = {"c": ["peers' attributes"], "y": ["peers' outcomes"]} | dict(findings.tested)
    rejecting = [name for name, channel in findings.channels.items() if channel.reject]
    places = [f"{joined(named[name])} (channel {name})" for name in rejecting if name != "cy"]
    if rejecting == ["cy"]:
        places = [f"{joined([*named['c'], *named['y']])}, taken together (channel cy)"]
    sentences = [f"The evidence lies in {', and in '.join(places)}."] if places else []
    if findings.networks:
        carriers = [name for name, network in findings.networks.items() if network.reject]
        sentences.append(f"It is carried by {listing(carriers) or 'no single network'}.")
    return sentences


def _meaning(findings: Findings) -> list[str]:
    if not findings.reject:
        return (
            ["The intervals show how large a linear effect may have gone unseen."]
            if findings.effects
            else []
        )
    sentences = [
        "This shows a link, not its cause: a trait or a shock that peers share could give it too."
    ]
    if findings.shuffle:
        sentences = ["If the lot was drawn as stated, this is an effect of the assignment."]
    if findings.sorted_on:
        sentences.append(
            f"Own and peers' {joined(findings.sorted_on)} are correlated beyond chance, so sorting can explain it. "
            "If peers were assigned by lot, check that with the balance test."
        )
    return sentences


def summary(findings: Findings) -> list[str]:
    if findings.reject is None:
        return [headline(findings)]
    sentences = [headline(findings), *(_where(findings) if findings.reject else [])]
    if findings.linear_reject is not None:
        does = "rejects" if findings.linear_reject else "does not reject"
        sentences.append(f"A test for straight lines alone {does}{_aside(findings.linear_pvalue)}.")
    return [*sentences, *_meaning(findings)]


def _method(findings: Findings) -> str:
    if findings.draws is None:
        return findings.method
    drawn = f"{findings.draws:,} draws, seed {findings.seed}"
    if findings.shuffle:
        assignments = f"all {findings.draws + 1:,} assignments" if findings.enumerated else drawn
        return f"{findings.method}; shuffle of {findings.shuffle}; {assignments}"
    patterns = f"all {findings.draws + 1:,} sign patterns" if findings.enumerated else drawn
    return f"{findings.method}; wild cluster bootstrap ({findings.bootstrap}), {patterns}"


def setting(findings: Findings) -> list[str]:
    """What was held fixed, how the rows were clustered, and how p-values were found."""
    guards = f", and guards for {joined(findings.guards)}" if findings.guards else ""
    clusters = counted(findings.clusters, "cluster")
    if findings.second_clusters is not None:
        clusters = f"{findings.clusters:,} and {findings.second_clusters:,} clusters"
    return [
        *([f"Null: {findings.null}"] if findings.shuffle else []),
        f"Held fixed: {findings.formula}{guards}",
        f"Sample: {counted(findings.n, 'row')} in {clusters}: {findings.clustered_by}",
        f"Method: {_method(findings)}",
    ]


def remarks(findings: Findings) -> list[str]:
    """The reasons for missing verdicts, then the notes."""
    channels: dict[str, list[str]] = {}
    for name, channel in findings.channels.items():
        if channel.reason:
            channels.setdefault(channel.reason, []).append(name)
    return [
        *(f"No verdict in {joined(names)}: {reason}." for reason, names in channels.items()),
        *findings.notes,
    ]
