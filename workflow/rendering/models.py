"""A study's regressions in words, for the notes of its tables, as they are declared."""

from collections.abc import Callable, Iterable

from workflow.study import Settings, Specification, Study
from workflow.wording import by_place, joined


def in_words(study: Study, describe: Callable[[Specification], str]) -> str:
    """Say what holds in each panel or, if the panels are not uniform, in each specification."""
    by_panel = {(f"panel {spec.panel}", describe(spec)) for spec in study.specifications}
    if study.panels and len(by_panel) == len(dict(by_panel)):
        return by_place(dict(sorted(by_panel)))
    return by_place({spec.name: describe(spec) for spec in study.specifications})


def _plain(label: str) -> str:
    return label.replace("^", " by ").replace("′", "'")


def describe_models(study: Study, source: Settings) -> dict[str, str]:
    """Return the phrases for each part of the model, such as its weights and its clusters."""

    def listed(names: Iterable[str]) -> str:
        words = [study.words.get(name, _plain(study.label(name))) for name in names]
        return joined(list(dict.fromkeys(words))) or "none"

    def weighting(spec: Specification) -> str:
        is_weighted = spec.weights and spec.weights not in source["absent_columns"]
        return "weighted" if is_weighted else "unweighted"

    def controls(spec: Specification) -> str:
        return listed(name for name in spec.controls if name not in spec.shown_controls)

    def exposures(spec: Specification) -> str:
        of_peers = [f"peers' {name}" for name in spec.attributes]
        return f"{listed(of_peers or spec.peer_terms)} (l = {spec.exposures})"

    def peers(spec: Specification) -> str:
        return f"peers in the same {listed(spec.group)}"

    def instruments(spec: Specification) -> str:
        return listed(spec.instruments) if spec.instruments else "peers' means of the controls"

    def further_instruments(spec: Specification) -> str:
        return listed(spec.further_instruments)

    def default_clusters(spec: Specification) -> str:
        return listed(filter(None, ["^".join(spec.cluster), spec.second_cluster]))

    phrases: dict[str, Callable[[Specification], str]] = {
        "outcome": lambda spec: listed([spec.outcome]),
        "exposures": exposures,
        "peers": peers,
        "instruments": instruments,
        "further_instruments": further_instruments,
        "weighting": weighting,
        "controls": controls,
        "effects": lambda spec: listed(spec.effects),
        "clusters": lambda spec: listed(["^".join(spec.cluster)]),
        "default_clusters": default_clusters,
    }
    return {name: in_words(study, describe) for name, describe in phrases.items()}
