"""A result as rows: one for each channel, and one for each s test."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from spilltest.results.parts import Channel, Findings

TYPES = {
    "network": object,
    "channel": object,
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


def records(findings: Findings) -> list[dict[str, Any]]:
    """All networks together first, with `network` None, then each one's own rows."""

    def rows(
        network: str | None, channels: Mapping[str, Channel], **joint: object
    ) -> list[dict[str, Any]]:
        own = [vars(channel) | {"channel": name} for name, channel in channels.items()]
        return [
            {name: row.get(name) for name in TYPES} | {"network": network}
            for row in [*own, {"channel": "s", **joint}]
        ]

    joint = {
        name: getattr(findings, name) for name in ("pvalue", "linear_pvalue", "reject", "reason")
    }
    found = rows(None, findings.channels, **joint)
    for name, network in findings.networks.items():
        found += rows(name, network.channels, pvalue=network.pvalue, reject=network.reject)
    return found


def frame(findings: Findings) -> pd.DataFrame:
    table = pd.DataFrame(records(findings), dtype=object).astype(TYPES)
    return table.assign(method=findings.method, n=findings.n, clusters=findings.clusters)
