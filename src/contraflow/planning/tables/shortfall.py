"""How many would find no room in a shelter even if no road closed and time were no object."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy  # which loads scipy.optimize, a third of a second, only if it is used
from scipy import sparse

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.routes import totals
from contraflow.planning.site import Site

NO_ROOM = "no room"


def with_shortfall(site: Site, origins: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, float]:
    """The origins with ``no_room_vehicles``, and the vehicles for which room is short in all.

    A hazard can stop people for whom there was no room either. They are put down to the room,
    since no lane could have saved them. Those who miss a deadline keep that as their reason.
    """
    left, reason = origins["unreachable_vehicles"].to_numpy(), origins["reason"].to_numpy()
    no_room = np.where(reason == NO_ROOM, left, 0.0)
    shortfall = float(no_room.sum())
    if len(site.shelters) and np.isin(reason, ("hazard", "no time")).any():
        for rows, short in _short_by_neighbours(site, origins):
            more = max(short - no_room[rows].sum(), 0.0)
            shortfall += more
            stopped = rows[reason[rows] == "hazard"]
            before = np.cumsum(left[stopped]) - left[stopped]
            no_room[stopped] = np.clip(more - before, 0, left[stopped])
    no_room = np.where(left - no_room < 1e-6, left, np.where(no_room < 1e-6, 0, no_room))
    reasons = origins["reason"].mask((no_room == left) & (left > 0), NO_ROOM)
    return origins.assign(reason=reasons, no_room_vehicles=no_room), shortfall


def left_by_reason(origins: pd.DataFrame) -> pd.DataFrame:
    """area_id, reason and unreachable_vehicles, for each pair of which there are any."""
    no_room = origins.get("no_room_vehicles", 0.0)  # Older plans lack the column.
    table = pd.DataFrame(origins[["area_id", "reason"]])
    parts = pd.concat(
        [
            table.assign(unreachable_vehicles=origins["unreachable_vehicles"] - no_room),
            table.assign(reason=NO_ROOM, unreachable_vehicles=no_room),
        ]
    )
    parts = parts[parts["unreachable_vehicles"] > 0]
    return parts.groupby(["area_id", "reason"], as_index=False)["unreachable_vehicles"].sum()


def _short_by_neighbours(site: Site, origins: pd.DataFrame) -> Iterator[tuple[Ints, float]]:
    """Origins that can reach the same shelters and no exit, and how many of theirs do not fit."""
    placed = origins.iloc[: len(site.network.origin_node)]
    left = placed["unreachable_vehicles"].to_numpy()
    moved = np.maximum(placed["vehicles"].to_numpy() - left, 0)
    waiting = np.where(placed["reason"].isin((NO_ROOM, "hazard", "no time")), left, 0)
    to_exit, to_shelter = _reach(site)
    rows = np.flatnonzero(~to_exit & to_shelter.any(axis=1))
    if not waiting[rows].any():
        return
    reach, kind = np.unique(to_shelter[rows], axis=0, return_inverse=True)
    kind = kind.ravel()
    moved, waiting = (totals(kind, each[rows], len(reach)) for each in (moved, waiting))
    fitted = _fitted(reach, site.network.shelter_room, moved, waiting)
    for number, short in enumerate(waiting - fitted):
        yield rows[kind == number], float(short)


def _reach(site: Site) -> tuple[Bools, Bools]:
    """By origin: whether a road that could be driven leads to an exit, and to each shelter."""
    network, groups = site.network, site.groups
    has_lane = network.lanes > 0
    arcs = (has_lane | (has_lane[:, ::-1] & network.reversible[:, None])).ravel()
    arcs &= ~network.exit[network.tail]

    def leads_to(nodes: Bools) -> Bools:
        back = reached_from(nodes, tail=network.head[arcs], head=network.tail[arcs])
        return back[network.origin_node]

    every_node = np.arange(network.node_count)
    to_shelter = np.column_stack(
        [
            leads_to(np.isin(every_node, network.door_node[network.door_shelter == shelter]))
            for shelter in range(len(network.shelter_room))
        ]
    )
    if groups is None:
        return leads_to(network.exit), to_shelter
    to_exit = np.array([leads_to(exits) for exits in groups.exits])
    to_exit = to_exit[groups.of_origin, np.arange(len(to_shelter))]
    return to_exit, to_shelter & np.array(groups.shelters)[groups.of_origin]


def _fitted(reach: Bools, room: Floats, moved: Floats, waiting: Floats) -> Floats:
    """By kind of origin: the most of those waiting that fit, if the moved may change shelters."""
    kind, shelter = np.nonzero(reach)
    kinds, pairs = len(moved), np.arange(len(kind))
    # The variables are the vehicles of each kind in each shelter, then the moved and the waiting
    # that are housed. The moved count double, so that none of them is turned out.
    sent = sparse.coo_array((np.ones(len(pairs)), (kind, pairs)), shape=(kinds, len(pairs)))
    housed = sparse.eye_array(kinds)
    columns = len(pairs) + 2 * kinds
    most = np.concatenate([np.full(len(pairs), np.inf), moved, waiting])
    best = scipy.optimize.linprog(
        np.repeat([0, -2, -1], [len(pairs), kinds, kinds]),
        A_ub=sparse.coo_array((np.ones(len(pairs)), (shelter, pairs)), shape=(len(room), columns)),
        b_ub=np.minimum(room, moved.sum() + waiting.sum()),
        A_eq=sparse.hstack([sent, -housed, -housed]),
        b_eq=np.zeros(kinds),
        bounds=np.column_stack([np.zeros(columns), most]),
    )
    return best.x[-kinds:]
