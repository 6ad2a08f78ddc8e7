"""The page of one test: its sentences, and its tables of slopes and of channels."""

from dataclasses import replace

from spilltest.results import wording
from spilltest.results.findings import Findings
from spilltest.results.formatting import format_interval, format_pvalue, percent, slope_of
from spilltest.results.frames import rows_of_tests
from spilltest.results.grids import Grid
from spilltest.results.naming import shown_effects, with_levels
from spilltest.results.page import Page

CHANNEL_NAMES = {"c": "c (attributes)", "y": "y (outcomes)", "cy": "cy (both)", "s": "s (any)"}
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}
MORE_DETAILS = "For each channel, the guards and the method, see details(), or pass --details."
COLUMNS_OF_WORDS = ("Network", "Channel", "Verdict")


def _number(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def _grid_of_slopes(result: Findings) -> Grid:
    interval_heading = f"{percent(1 - result.alpha)} interval"
    rows = [[f"Slope of {result.outcome} on", "Estimate", interval_heading, "Per SD", "p"]]
    for name, _, effect in with_levels(shown_effects(result, labels={}), result, labels={}):
        if effect.reduced_form:
            name += " (reduced form)"
        slope, interval = format_interval(slope_of(effect))
        per_sd = "" if effect.per_sd is None else f"{effect.per_sd:z.3g}"
        rows.append([name, slope, interval, per_sd, format_pvalue(effect.pvalue)])
    for name, _, effect in shown_effects(result, labels={}):
        if effect.equal_slopes_pvalue is not None:
            pvalue = format_pvalue(effect.equal_slopes_pvalue)
            rows.append([f"equal slopes on {name}", "", "", "", pvalue])
    return Grid(rows)


def _grid_of_tests(result: Findings) -> Grid:
    """Lay out the tests, without the columns that are empty throughout."""
    rows = []
    for test in rows_of_tests(result):
        if test["channel"] not in ("s", *result.distinct_channels):
            continue
        cells = {
            "Network": test["network"] or ("(all)" if result.networks else ""),
            "Channel": CHANNEL_NAMES[test["channel"]],
            "Degree": _number(test["degree"], 0),
            "df": _number(test["df"], 0),
            "T": _number(test["quadratic"], 2),
            "S": _number(test["statistic"], 2),
            "p": format_pvalue(test["pvalue"]),
            "p (chi2)": format_pvalue(test["pvalue_chi2"]),
            "Linear p": format_pvalue(test["linear_pvalue"]),
            "Verdict": VERDICTS[test["reject"]],
        }
        rows.append(cells)

    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    lines = [headings]
    for row in rows:
        lines.append([row[heading] for heading in headings])
    left = [headings.index(heading) for heading in headings if heading in COLUMNS_OF_WORDS]
    return Grid(lines, left)


def _slopes_if_any(result: Findings) -> list[Grid]:
    slopes = _grid_of_slopes(result)
    return [slopes] if len(slopes.rows) > 1 else []


def full_page(result: Findings) -> Page:
    return Page(
        caption=f"Test for spillovers on {result.outcome}",
        summary=wording.summary(result),
        grids=[*_slopes_if_any(result), _grid_of_tests(result)],
        details=wording.specification(result),
        notes=wording.remarks(result),
    )


def short_page(result: Findings) -> Page:
    """Keep what a user acts on. Those who ask for the paper's method want its statistics."""
    page = full_page(result)
    if result.method == "paper":
        return page
    details = [wording.sample_line(result), MORE_DETAILS]
    return replace(page, grids=_slopes_if_any(result), details=details)
