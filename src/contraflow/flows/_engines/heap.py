"""A binary heap for kernels, in an array that the caller makes and whose size the caller keeps."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.kernels import part

_ENTRY = np.dtype([("key", "f8"), ("item", "i8")], align=True)
Heap = Annotated[NDArray[Any], _ENTRY]
"""Its first entry has the least key, and of those the least item."""


def new_heap(most: int) -> Heap:
    return np.empty(most, _ENTRY)


@part
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Add an entry, and return the new size."""
    at = size
    while at > 0:
        above = heap[(at - 1) >> 1]
        if above.key < key or (above.key == key and above.item < item):
            break
        heap[at].key, heap[at].item, at = above.key, above.item, (at - 1) >> 1
    heap[at].key, heap[at].item = key, item
    return size + 1


@part
def pop(heap: Heap, size: int) -> int:
    """Take out the first entry, and return the new size."""
    at, size = 0, size - 1
    # The last entry belongs near the bottom, so the gap goes all the way down to meet it.
    while 2 * at + 1 < size:
        child = 2 * at + 1
        left, right = heap[child], heap[child + 1]
        child += (right.key < left.key) | ((right.key == left.key) & (right.item < left.item))
        if child == size:
            child -= 1
        heap[at].key, heap[at].item, at = heap[child].key, heap[child].item, child
    push(heap, at, heap[size].key, heap[size].item)
    return size
