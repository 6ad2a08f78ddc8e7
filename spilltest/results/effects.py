"""A result's effects, under the names that a reader sees."""

from collections.abc import Iterator, Mapping

from spilltest.results.grids import Grid
from spilltest.results.parts import Effect, Findings
from spilltest.results.wording import pvalue_text

REDUCED_FORM = (
    "The slope on peers' predicted outcome is a reduced form, not a coefficient on their outcomes."
)
Relabelling = Mapping[str, str] | None


def label_of(name: str, findings: Findings, labels: Relabelling) -> str:
    """The user's label, or else the file's. A level, as in race[B], follows its variable's."""
    known = {**findings.labels, **(labels or {})}
    variable, bracket, level = name.partition("[")
    return str(known[name] if name in known else f"{known.get(variable, variable)}{bracket}{level}")


def named_effects(findings: Findings, labels: Relabelling = None) -> Iterator[tuple[str, Effect]]:
    """Those of attributes and exposures first, then the reduced forms."""
    placed = [("", effect) for effect in findings.effects.values()]
    placed += [
        (f" ({name})", effect)
        for name, own in findings.networks.items()
        for effect in own.effects.values()
    ]
    for where, effect in sorted(placed, key=lambda pair: pair[1].reduced_form):
        prefix = {"attribute": "peers' ", "exposure": "", "outcome": "peers' predicted "}[
            effect.kind
        ]
        yield f"{prefix}{label_of(effect.variable, findings, labels)}{where}", effect


def figure(value: float, scale: float) -> str:
    """With the decimals that show two or three digits of `scale`."""
    exponent = int(f"{abs(scale):e}".partition("e")[2])
    decimals = (
        3 if exponent in (-1, -2) else max(0, 2 - exponent if exponent >= 0 else 1 - exponent)
    )
    return f"{value:z.{decimals}f}" if -7 < exponent < 9 else f"{value:z.2e}"


def slope_text(effect: Effect) -> tuple[str, str]:
    """The slope and its interval."""
    if effect.slope is None or effect.se is None or effect.lower is None or effect.upper is None:
        return "not identified", ""
    slope, lower, upper = (
        figure(value, effect.se) for value in (effect.slope, effect.lower, effect.upper)
    )
    return slope, f"[{lower}, {upper}]"


def slopes(findings: Findings) -> Grid | None:
    rows = [
        [
            f"Slope of {findings.outcome} on",
            "Estimate",
            f"{100 * (1 - findings.alpha):g}% interval",
            "Per SD",
            "p",
        ]
    ]
    for name, effect in named_effects(findings, {name: name for name in findings.labels}):
        per_sd = "" if effect.per_sd is None else f"{effect.per_sd:z.3g}"
        rows.append(
            [
                name + " (reduced form)" * effect.reduced_form,
                *slope_text(effect),
                per_sd,
                pvalue_text(effect.pvalue),
            ]
        )
    return Grid(rows) if len(rows) > 1 else None
