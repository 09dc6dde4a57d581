"""What the user should hear about the zones, and about orders that are far from the ideal."""

import numpy as np

from contraflow.planning.model.orders import Orders
from contraflow.planning.model.solution import Solution
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.site import Site
from contraflow.planning.words.numbers import counted

_NOTICEABLE_S = 300.0  # behind the ideal: in a village, whole minutes alone cost a large share


def zone_notices(
    site: Site, orders: Orders, ideal: Solution, options: OrderOptions, *, hurried: bool
) -> tuple[str, ...]:
    """A search is `hurried` if the time limit ran out."""
    return _too_many(site, orders, options) + _far_behind(orders, ideal, options, hurried)


def _too_many(site: Site, orders: Orders, options: OrderOptions) -> tuple[str, ...]:
    zoning = orders.zoning
    if options.by_area:
        wanted, asked = len(np.unique(site.origin_area[zoning.origin])), "one for each area"
    elif options.limits_zones:
        wanted = options.most_zones(site.network.origin_vehicles.sum())
        asked = f"at most {wanted:,}"
    else:
        return ()
    if zoning.count <= wanted:
        return ()
    return (
        f"The orders have {counted(zoning.count, 'zone')}, not {asked}: some people have no road "
        "in common with the rest of their zone under these rules, or differ in their ready time, "
        "class or group.",
    )


def _far_behind(
    orders: Orders, ideal: Solution, options: OrderOptions, hurried: bool
) -> tuple[str, ...]:
    ideal_s, zones = ideal.clearance_s, orders.zoning.count
    if orders.clearance_s < max(options.far_off * ideal_s, ideal_s + _NOTICEABLE_S):
        return ()
    slow = f"The orders take {orders.clearance_s / ideal_s - 1:.0%} longer than the ideal timetable"
    if hurried:
        return (f"{slow}. The time limit cut their search short: raise it before you issue them.",)
    # Where the time is short, a usual zone is most of what a street can pass, and packs badly.
    if options.is_default and zones >= 0.9 * options.most_zones(orders.vehicles):
        return (
            f"{slow}, with about as many zones as the default allows. Smaller ones may be quicker: "
            f"try orders.zones = {3 * zones}.",
        )
    return ()
