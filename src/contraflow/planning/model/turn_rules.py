"""Where evacuees may not drive, though there is a lane."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int64]


def _none() -> _Ints:
    return np.zeros(0, dtype=np.int64)


def _no_turns() -> _Ints:
    return np.zeros((0, 2), dtype=np.int64)


@dataclass(frozen=True, kw_only=True)
class TurnRules:
    """A turn is a row of two arcs, the one before a junction and the one after it.

    Besides these, nobody turns back along the road that they came by.
    """

    banned: _Ints = field(default_factory=_no_turns)
    avoided: _Ints = field(default_factory=_no_turns)
    """Turns that a plan does without, since a flow cannot tell who may take them. A bound, which
    must hold for every lawful plan, counts on them."""
    barriers: _Ints = field(default_factory=_none)
    """Nodes that nobody passes or sets out from. A route may end at one."""
    no_entry: _Ints = field(default_factory=_none)
    """Arcs that evacuees do not drive, such as those into private streets."""
    watched: tuple[int, ...] = ()
    """Nodes that are split so that not even a bound's flow turns back there. It is no new rule."""

    @property
    def turns(self) -> _Ints:
        """Those that a plan does not take."""
        return np.vstack([self.banned, self.avoided])


def among_turns(turns: _Ints, others: _Ints) -> NDArray[np.bool_]:
    """By turn: whether it is one of the others."""
    return np.isin(turns[:, 0] << 32 | turns[:, 1], others[:, 0] << 32 | others[:, 1])
