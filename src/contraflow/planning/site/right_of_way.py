"""Who goes first where roads meet and nobody directs them."""

import numpy as np
import pandas as pd

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.site.bearings import turn_deg

_CLASSES = ("residential", "unclassified", "tertiary", "secondary", "primary", "trunk", "motorway")
_WIDEST_MERGE_DEG = 45


def controls(roads: pd.DataFrame) -> np.ndarray:
    """By arc: the sign or signals at its head."""
    return roads[["control_v", "control_u"]].to_numpy().ravel()


def ranks(roads: pd.DataFrame) -> Ints:
    """By arc: the higher has right of way. A roundabout, then by class, a slip road just under its
    class, and last a road with a sign.
    """
    kind, highway = pd.factorize(roads["highway"], use_na_sentinel=False)
    highway = highway.astype(str)
    place = pd.Index(_CLASSES).get_indexer(highway.str.removesuffix("_link")) + 1
    rank = 2 * place + 2 - np.asarray(highway.str.endswith("_link"), np.int64)
    rank = np.where(roads["roundabout"], 2 * len(_CLASSES) + 3, rank[kind])
    return np.where(np.isin(controls(roads), ["stop", "give_way"]), 0, np.repeat(rank, 2))


def may_merge(roads: pd.DataFrame) -> Bools:
    """By arc: a slip road, a trunk road or a motorway, with no sign."""
    kind, highway = pd.factorize(roads["highway"], use_na_sentinel=False)
    fast = np.asarray(highway.astype(str).str.fullmatch("motorway|trunk|.*_link"), np.bool_)[kind]
    return np.repeat(fast & ~roads["roundabout"].to_numpy(np.bool_), 2) & (ranks(roads) > 0)


def merge_in_turn(turns: Ints, merges: Bools, bearings_deg: Floats) -> Bools:
    """By turn: it is made at speed. Where all of a junction's are, nobody gives way."""
    before, after = turns.T
    return merges[before] & (np.abs(turn_deg(bearings_deg, before, after)) < _WIDEST_MERGE_DEG)
