"""One connected, made-up city of any size, as a scenario with its OpenStreetMap file.

It is a bent grid of 100 m blocks. Every eighth street is a main road, every third of those has four
lanes, and of the local streets a fifth are missing and a tenth one-way. The circle to clear reaches
three quarters of the way to safety, with as many people to a junction whatever the size.
"""

import math

import numpy as np
import osmium

BLOCK_M = 100
PEOPLE_A_JUNCTION = 8
_DEGREES_A_BLOCK = BLOCK_M / 111_200  # at the equator, where it lies
_SCENARIO = """name = "A generated city"

[network]
file = "{streets}"

[evacuate]
circle = {{ lon = 10, lat = 0, radius_km = {radius_km:.3f} }}
people = {people}
people_per_vehicle = 2

[safety]
beyond_km = {beyond_km:.3f}
"""


def write_city(folder, junctions, seed=0):
    """Returns the scenario's path. About so many junctions lie short of the line of safety."""
    rng, safe_blocks = np.random.default_rng(seed), math.sqrt(junctions / math.pi)
    reach = round(1.3 * safe_blocks)
    side = 2 * reach + 1
    node = np.arange(side * side).reshape(side, side) + 1
    blocks = np.indices((side, side)) - reach + rng.uniform(-0.25, 0.25, (2, side, side))
    lon, lat = blocks.reshape(2, -1) * _DEGREES_A_BLOCK + [[10], [0]]
    streets = folder / f"city-{junctions}.osm.pbf"
    with osmium.SimpleWriter(str(streets)) as writer:
        for number, place in enumerate(zip(lon, lat, strict=True), start=1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=place))
        for number, (nodes, tags) in enumerate(_ways(node, reach, rng), start=1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
    scenario = folder / f"city-{junctions}.toml"
    scenario.write_text(
        _SCENARIO.format(
            streets=streets.name,
            radius_km=0.75 * safe_blocks * BLOCK_M / 1000,
            beyond_km=0.25 * safe_blocks * BLOCK_M / 1000,
            people=round(0.75**2 * junctions * PEOPLE_A_JUNCTION),
        )
    )
    return scenario


def _ways(node, reach, rng):
    for kind, lines in (("Street", node), ("Avenue", node.T)):
        for number, line in enumerate(lines.tolist()):
            name, from_middle = f"{kind} {number + 1}", number - reach
            if from_middle % 24 == 0:
                yield line, {"name": name, "highway": "primary", "lanes": "4"}
            elif from_middle % 8 == 0:
                yield line, {"name": name, "highway": "secondary", "lanes": "2"}
            else:
                for first, luck in enumerate(rng.random(len(line) - 1)):
                    one_way = "yes" if luck > 0.95 else "-1" if luck > 0.9 else "no"
                    tags = {"name": name, "highway": "residential", "oneway": one_way}
                    if luck > 0.2:
                        yield line[first : first + 2], tags
