"""Keeps a history's steps from averaging away the peaks that a demand charge is paid on."""

from dataclasses import replace
from datetime import timedelta
from math import gcd

import numpy as np

from plantdispatch.daemon.history.snapshots import History
from plantdispatch.models.base.series import all_instants
from plantdispatch.models.base.time import duration_ms, format_duration, moment_of
from plantdispatch.models.plant.billing import billing_of


def with_demand_windows(history: History) -> History:
    """Cuts each step that holds several rows at the edges of the demand windows, and notes what it did."""
    plant, edges = history.plant, history.edges
    if not (charges := billing_of(plant).charges) or len(edges) < 2:
        return history
    window = gcd(*(duration_ms(charge.window) for charge in charges))
    name = format_duration(timedelta(milliseconds=window))
    offset = duration_ms(moment_of(int(edges[0])).astimezone(plant.timezone).utcoffset() or timedelta())
    rows = all_instants(series.starts for series in history.series.values())
    rows = rows[(edges[0] < rows) & (rows < edges[-1]) & ~np.isin(rows, edges)]
    opens = rows - (rows + offset) % window
    cuts = np.setdiff1d(np.r_[opens, opens[opens < rows] + window], edges)
    cuts = cuts[(edges[0] < cuts) & (cuts < edges[-1])]
    edges, notes = np.union1d(edges, cuts), list(history.notes)
    if len(cuts):
        notes.append(f"steps are cut at each demand window of {name}, so that no peak is averaged away")
    if np.median(np.diff(edges)) > window:
        notes.append(
            f"the rows are longer than the demand window of {name}, so the billed peak may be higher"
        )
    return replace(history, edges=edges, notes=notes)
