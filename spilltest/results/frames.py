"""A result as data frames: one of its tests, and one of its slopes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from spilltest.results.findings import Findings
from spilltest.results.naming import named_effects, with_levels
from spilltest.results.parts import Channel

CHANNEL_FIELDS = {
    "degree": "Int64",
    "q": "Int64",
    "df": "Int64",
    "quadratic": float,
    "statistic": float,
    "pvalue": float,
    "pvalue_chi2": float,
    "linear_pvalue": float,
    "reject": "boolean",
    "reason": object,
}
EFFECT_FIELDS = {
    "variable": object,
    "kind": object,
    "slope": float,
    "se": float,
    "lower": float,
    "upper": float,
    "pvalue": float,
    "per_sd": float,
    "bound": float,
}


def _channel_rows(network: str | None, channels: Mapping[str, Channel]) -> list[dict[str, Any]]:
    rows = []
    for name, channel in channels.items():
        values = {field: getattr(channel, field) for field in CHANNEL_FIELDS}
        rows.append({"network": network, "channel": name, **values})
    return rows


def _s_test_row(network: str | None, **values: object) -> dict[str, Any]:
    return {"network": network, "channel": "s", **dict.fromkeys(CHANNEL_FIELDS), **values}


def rows_of_tests(result: Findings) -> list[dict[str, Any]]:
    """List the tests of all networks together, with `network` None, and then those of each."""
    rows = _channel_rows(None, result.channels)
    rows.append(
        _s_test_row(
            None,
            pvalue=result.pvalue,
            linear_pvalue=result.linear_pvalue,
            reject=result.reject,
            reason=result.reason,
        )
    )
    for name, network in result.networks.items():
        rows += _channel_rows(name, network.channels)
        rows.append(_s_test_row(name, pvalue=network.pvalue, reject=network.reject))
    return rows


def tests_frame(result: Findings) -> pd.DataFrame:
    table = pd.DataFrame(rows_of_tests(result), dtype=object).astype(CHANNEL_FIELDS)
    return table.assign(method=result.method, n=result.n, clusters=result.clusters)


def effects_frame(result: Findings) -> pd.DataFrame:
    names = []
    rows = []
    for named in with_levels(named_effects(result, labels={}), result, labels={}):
        names.append(named.name)
        rows.append([named.network, *(getattr(named.effect, field) for field in EFFECT_FIELDS)])
    index = pd.Index(names, name="exposure")
    table = pd.DataFrame(rows, index, ["network", *EFFECT_FIELDS], dtype=object)
    return table.astype(EFFECT_FIELDS)
