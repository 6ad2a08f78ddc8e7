"""A call with `shuffle=`: what must not depend on the assignment, and who keeps their treatment."""

from dataclasses import replace

import numpy as np

from spilltest.columns.tables import as_table
from spilltest.engine.model.lottery import Lottery, Shuffle, require_shuffle
from spilltest.engine.model.redraws import Redraws, defines_groups
from spilltest.engine.model.setting import Call, Setting, aligned_networks, understand
from spilltest.engine.options import Options
from spilltest.errors import OptionError, counted, listing
from spilltest.numerics.partitions import same_partition

FEW_OUTSIDE = 0.1


def _redraws(setting: Setting, shuffle: Shuffle) -> Redraws:
    """Rows are told apart by ids first and by the outcome last."""
    telling = [
        *setting.other_columns,
        *sorted(setting.exposures.columns),
        *setting.model.variables[::-1],
    ]
    lottery, needed = (
        Lottery.of(shuffle, setting.table, telling),
        dict.fromkeys([*telling, *setting.columns_in(shuffle.column)]),
    )
    return Redraws(lottery, setting.table[list(needed)], setting.networks, setting.options)


def _refuse_what_cannot_be_rebuilt(setting: Setting) -> None:
    if setting.peer_calls:
        raise OptionError(
            "Under a shuffle the null model must not depend on the assignment. Take peers() out of it."
        )
    if stored := setting.recipe.stored_exposures(setting.table):
        raise OptionError(
            f"The ready-made {listing(stored)} cannot be rebuilt for each draw of a shuffle. Write it with peers(), "
            "as in exposures=['age * peers(x)']."
        )


def _refuse_dependence_on_groups(setting: Setting, redraws: Redraws) -> None:
    name, rows, lottery = redraws.name, setting.sample.rows, redraws.lottery
    groupings = [
        lottery.labels[lottery.units],
        *(peers.structure.components for peers in setting.networks.values() if name in peers.group),
    ]
    effects = setting.model.fixed_effects.values()
    absorbs_groups = not redraws.obstacle and any(
        same_partition(own[rows], groups[rows]) for own in effects for groups in groupings
    )
    used = (
        *setting.model.variables,
        *setting.exposures.columns,
        setting.call.weights,
        *setting.columns_in(setting.call.sample),
    )
    if name in used or absorbs_groups:
        raise OptionError(
            f"The model or the sample depends on {name!r}, which is being shuffled. Under a shuffle they must be the "
            "same for every assignment: leave the groups out of them."
        )
    if setting.options.isolates == "drop" and setting.sample.isolates:
        raise OptionError(
            "Who is an isolate changes with each draw of a shuffle. Use isolates='keep' or 'zero'."
        )


def understand_call(call: Call, options: Options) -> Setting:
    if call.shuffle is None:
        return understand(call, options)
    options = replace(options, shuffles=True)
    shuffle, table = require_shuffle(call.shuffle), as_table(call.data)
    call = replace(call, data=table)
    of_groups = defines_groups(shuffle, table, aligned_networks(call.peers, table))
    setting = understand(call, options if of_groups else replace(options, channels=("c",)))
    _refuse_what_cannot_be_rebuilt(setting)
    redraws = _redraws(setting, shuffle)
    if of_groups:
        _refuse_dependence_on_groups(setting, redraws)
        return replace(setting, notes=[*setting.notes, *redraws.notes], redraws=redraws)
    if redraws.name not in setting.exposures.columns:
        raise OptionError(
            f"{shuffle.column!r} neither defines the peers' groups nor is an attribute, so shuffling it changes "
            "nothing. Shuffle a column of Peers.from_groups, or name the treatment in attributes=."
        )
    sample, notes = setting.sample, []
    # A few rows that merely lack a control would leave next to nothing to shuffle.
    if sample.selected == len(table) and len(table) - sample.n < FEW_OUTSIDE * len(table):
        setting = understand(
            replace(call, sample=np.asarray(redraws.lottery.half(options.seed))), setting.options
        )
        notes = [
            f"A random half of the units ({counted(setting.sample.n, 'row')}, by the seed) became the sample, and "
            f"{redraws.name!r} was shuffled among the rest. Choose the sample yourself with sample=."
        ]
    held = replace(redraws, lottery=redraws.lottery.holding(setting.sample.rows))
    return replace(setting, notes=[*setting.notes, *notes, *held.notes], redraws=held)
