"""Read a way back out of the labels that a search has left on the nodes."""

from typing import Any

from numpy.typing import NDArray

from contraflow.flows._engines.kernels import part


@part
def spell_back(labels: NDArray[Any], origin: int, end: int, way: NDArray[Any], first: int) -> int:
    """Write the arcs between two nodes into `way` from `first`, and return where they stop.

    Each label is a record with the arc that the search `came_by` and the node that it `came_from`.
    """
    node, stop = end, first
    while node != origin:
        node, stop = labels[node].came_from, stop + 1
    for step in range(stop - 1, first - 1, -1):
        way[step], end = labels[end].came_by, labels[end].came_from
    return stop
