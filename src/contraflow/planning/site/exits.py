"""Which junctions past the line of safety are exits: those from which traffic can drive on.

The roads that cross the line are filled, and a maximum flow takes their traffic on to the rest
of the world. Wherever some would be held up, the junction is no exit and the plan must go on
from it. So the exits are the far side of the minimum cut that lies nearest to the line.
"""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.model.reach import reached_from
from contraflow.planning.scenario import Scenario
from contraflow.planning.scenario.inputs import listed
from contraflow.planning.site.data_edge import DataEdge, find_data_edge
from contraflow.planning.site.extent import look_ahead_m
from contraflow.planning.site.street_graph import StreetGraph, at_ends, capacity_of
from gis_io.access import can_be_opened
from gis_io.streets.ends import CUT, DEAD

_MOST_VPH = 1e6  # Keeps the sums of the flow within 32 bits.


@dataclass(frozen=True, kw_only=True)
class Exits:
    """The streets past the line of safety. All is by node unless it says otherwise."""

    exit: Bools
    on_the_way: Bools
    """Past the line and within reach of the area, but no exit."""
    dead_end: Bools
    """Of those, the ones from which the only way on is back over the line."""
    passable: Bools
    """By road and direction: what could be driven, with lanes reversed and gates opened."""
    public: Bools
    """Of that, what anybody may drive with no gate opened."""
    edge: DataEdge


def find_exits(
    scenario: Scenario,
    zone_m: shapely.Geometry,
    roads: gpd.GeoDataFrame,
    graph: StreetGraph,
    *,
    past_m: Floats,
    origins: Bools,
    was_open: Bools,
) -> Exits:
    """Find the exits for people at ``origins``. ``past_m`` is by node: how far past the line."""
    barrier = at_ends(roads, "barrier")
    solid = np.isin(
        barrier, [text for text in set(barrier.ravel().tolist()) - {""} if not can_be_opened(text)]
    )
    as_it_is = capacity_of(roads) * ~solid
    turned = (roads["reversible"] & ~roads["shared_lane"]).to_numpy()[:, None]
    gained = scenario.reversal.lane_factor * capacity_of(roads)[:, ::-1] * turned
    at_most = as_it_is + gained * ~solid
    passable = at_most > 0
    public = passable & (barrier == "") & ~roads["private"].to_numpy(bool)[:, None]

    past = past_m > 0
    if not past.any():
        edge = DataEdge(past, past, past)
        return Exits(
            exit=past, on_the_way=past, dead_end=past, passable=passable, public=public, edge=edge
        )
    joined = graph.reached_from(origins, np.ones_like(passable))
    edge = find_data_edge(
        roads,
        graph,
        zone_m,
        past_m=past_m,
        look_m=look_ahead_m(scenario),
        reached=joined,
        was_open=was_open,
    )
    world = edge.leads_on & ~graph.nodes_where(barrier != "")
    exits = past.copy()
    while True:
        near = graph.reached_from(origins, passable & ~exits[graph.ends]) & ~exits
        # Private streets and gates may bring traffic to an exit, but take none on from it.
        counts = public | (passable & near[graph.ends])
        # No lane is reversed past an exit, so a way on must be there as the signs stand.
        nowhere = ~graph.leading_to(world, public & (as_it_is > 0) & ~near[graph.ends])
        held_up = graph.reached_from(near, counts & nowhere[graph.ends[:, ::-1]])
        if not scenario.on_foot:  # A crowd can step aside, so any way on is wide enough.
            held_up |= _held_up(graph, as_it_is * counts, near, world)
            held_up |= _held_up(graph, at_most * counts, near, world)
        if not (exits & held_up).any():
            break
        exits &= ~held_up
    leads_on = graph.leading_to(exits, public & past[graph.ends])
    return Exits(
        exit=exits,
        on_the_way=past & ~exits,
        dead_end=past & near & ~leads_on,
        passable=passable,
        public=public,
        edge=edge,
    )


def _held_up(graph: StreetGraph, capacity_vph: Floats, near: Bools, world: Bools) -> Bools:
    """By node: whether it is on the near side of the minimum cut that lies nearest to ``near``."""
    source, sink = graph.node_count, graph.node_count + 1
    merged = np.select([near, world], [source, sink], np.arange(graph.node_count))
    tail, head = merged[graph.ends], merged[graph.ends[:, ::-1]]
    arcs = (capacity_vph > 0) & (tail != head) & (tail != sink) & (head != source)
    whole = np.ceil(np.minimum(capacity_vph[arcs], _MOST_VPH) - 1e-6).astype(np.int32)
    ends = tail[arcs].astype(np.int32), head[arcs].astype(np.int32)
    capacity = csr_array((whole, ends), shape=(sink + 1, sink + 1))
    spare = ((capacity - maximum_flow(capacity, source, sink).flow) > 0).tocoo()
    starts = np.arange(sink + 1) == source
    return reached_from(starts, tail=spare.row, head=spare.col)[merged]


def with_ends_marked(roads: gpd.GeoDataFrame, graph: StreetGraph, exits: Exits) -> gpd.GeoDataFrame:
    """The roads with what was decided of their ends, for the checker and for reading back."""
    marks = at_ends(roads, "end")
    marks = np.where((exits.on_the_way & graph.tips)[graph.ends], DEAD, marks)
    marks = np.where(exits.edge.leads_on[graph.ends], CUT, marks)
    return roads.assign(end_u=marks[:, 0], end_v=marks[:, 1])


def edge_notices(roads: gpd.GeoDataFrame, graph: StreetGraph, exits: Exits) -> list[str]:
    """Name the roads on which the edge of the data may have changed the plan."""
    is_open, notices = exits.public.any(axis=1), []
    if (short := is_open & graph.roads_at(exits.edge.cut_short)).any():
        notices.append(
            f"The streets end short of safety on {widest_first(roads[short])}, so nobody leaves "
            "that way. If there is a way on, use a network that reaches farther."
        )
    if (doubtful := is_open & graph.roads_at(exits.edge.doubtful)).any():
        notices.append(
            f"The streets end past the line of safety on {widest_first(roads[doubtful])}. A main "
            "road is taken to lead on from there; close any that is a dead end."
        )
    return notices


def widest_first(roads: gpd.GeoDataFrame, *, most: int = 8) -> str:
    """The roads' names in a sentence."""
    kind = (roads["highway"] + " road").replace("road road", "road")
    names = roads["name"].mask(roads["name"] == "", "an unnamed " + kind)
    order = np.lexsort((roads["name"] == "", -capacity_of(roads).sum(axis=1)))
    return listed(names.iloc[order].unique(), most=most)
