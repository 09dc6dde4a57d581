import numpy as np
import pytest

from contraflow.flows._engines.mincost import max_flow
from contraflow.flows._engines.residual import ResidualGraph


@pytest.mark.parametrize("seed", range(20))
def test_a_flow_carried_through_changes_stays_maximal(seed):
    rng = np.random.default_rng(seed)
    nodes, sink = 30, 29
    tail, head = rng.integers(sink, size=120), rng.integers(nodes, size=120)
    supply = rng.integers(0, 20, nodes) * (np.arange(nodes) < 8)
    graph = ResidualGraph(tail.astype(np.int32), head.astype(np.int32), node_count=nodes, sink=sink)
    graph.supply[:] = supply
    for _ in range(4):
        capacity = rng.integers(0, 15, len(tail))
        graph.set_capacity(np.arange(len(tail)), capacity)
        graph.augment()
        everyone = np.arange(nodes)
        value, *_ = max_flow(
            np.r_[tail, np.full(nodes, nodes)],
            np.r_[head, everyone],
            np.r_[capacity, supply],
            source=nodes,
            sink=sink,
        )
        assert graph.supply[sink] == value
        side = graph.source_side()
        assert capacity[side[tail] & ~side[head]].sum() + supply[~side].sum() == value

        graph.send_back()
        assert (graph.supply[:sink] <= supply[:sink]).all()
        assert ((graph.flow >= 0) & (graph.flow <= capacity)).all()
        net = np.bincount(head, graph.flow, nodes) - np.bincount(tail, graph.flow, nodes)
        np.testing.assert_array_equal(supply + net, graph.supply)


def test_taking_flow_back_round_a_cycle_may_give_up():
    tail, head = np.array([[0, 1, 2, 1], [1, 2, 1, 3]], dtype=np.int32)
    graph = ResidualGraph(tail, head, node_count=4, sink=3)
    graph.flow[:] = 1, 10_000, 10_000, 1
    graph.supply[3] = 1
    before = graph.snapshot()
    assert not graph.set_capacity(np.array([0]), np.array([0]), passes=10)
    graph.restore(before)
    assert graph.set_capacity(np.array([0]), np.array([0]))
    assert graph.supply.tolist() == [1, 0, 0, 0]
