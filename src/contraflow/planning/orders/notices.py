"""What the user should hear about the number of zones."""

import numpy as np

from contraflow.planning.model.orders import Orders
from contraflow.planning.model.solution import Solution
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.site import Site
from contraflow.planning.words.numbers import counted

_NOTICEABLE_S = 300.0  # behind the ideal: in a village, whole minutes alone cost a large share


def zone_notices(
    site: Site, orders: Orders, ideal: Solution, options: OrderOptions
) -> tuple[str, ...]:
    return (
        _too_few(orders, ideal, options) if options.is_default else _too_many(site, orders, options)
    )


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


def _too_few(orders: Orders, ideal: Solution, options: OrderOptions) -> tuple[str, ...]:
    """Where the time is short, a usual zone is most of what a street can pass, and packs badly."""
    far_s = max(options.far_off * ideal.clearance_s, ideal.clearance_s + _NOTICEABLE_S)
    most = options.most_zones(orders.vehicles)
    if orders.clearance_s < far_s or orders.zoning.count < 0.9 * most:
        return ()
    return (
        f"The orders take {orders.clearance_s / ideal.clearance_s - 1:.0%} longer than the ideal "
        "timetable, with about as many zones as the default allows. Smaller ones may be quicker: "
        f"try orders.zones = {3 * orders.zoning.count}.",
    )
