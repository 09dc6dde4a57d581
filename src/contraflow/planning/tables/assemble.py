"""From the solver's arrays to a plan's tables."""

from dataclasses import replace

import numpy as np

from contraflow.planning.model.orders import Issued
from contraflow.planning.model.routes import arc_vehicles
from contraflow.planning.model.solution import Outcome, Solution
from contraflow.planning.scenario import Scenario
from contraflow.planning.site import Site
from contraflow.planning.site.places import Places
from contraflow.planning.tables import areas, corridors, destinations, facts, lanes, timetable
from contraflow.planning.tables.control_points import Post, control_points_table
from contraflow.planning.tables.inbound import barred_arcs
from contraflow.planning.tables.junctions import officer_posts
from contraflow.planning.tables.one_way_streets import one_way_streets_table
from contraflow.planning.tables.origins import origins_table
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.tables.shortfall import with_shortfall
from contraflow.planning.tables.staff import with_staff
from contraflow.planning.tables.waivers import waiver_posts
from contraflow.planning.tables.zones import with_orders


def assemble(
    scenario: Scenario,
    site: Site,
    outcome: Outcome,
    *,
    issued: Issued | None = None,
    without_responders: Solution | None = None,
) -> PlanTables:
    """Turn the solver's arrays into a plan's tables."""
    ranked = sorted(outcome.plan.corridors, key=lambda corridor: -corridor.worth_s)
    best = replace(outcome.plan, corridors=tuple(ranked))
    places = Places(site)
    vehicles = arc_vehicles(best.traffic, len(site.roads))
    ordered = issued.orders.zoning.arc_vehicles(vehicles.size) if issued else 0.0
    busiest = np.maximum(vehicles.ravel(), ordered)
    barred = barred_arcs(site, best, busiest > 0)

    roads = lanes.roads_table(site, best, vehicles, barred.arcs)
    exits, route_exit = destinations.exits_table(site, best, places)
    routes = timetable.routes_table(site, best, route_exit)
    origins, shortfall = with_shortfall(site, origins_table(site, best, vehicles))
    area_routes = areas.area_routes_table(site, best, routes, exits, places)
    posts = _posts(site, best, issued, places)
    warnings = destinations.crossover_notice(site, best, exits)
    site = replace(site, notices=(*site.notices, *warnings))
    tables = PlanTables(
        facts=facts.headline_facts(
            scenario,
            site,
            outcome,
            roads=roads,
            origins=origins,
            exits=exits,
            shortfall=shortfall,
            without_responders=without_responders,
        ),
        roads=roads,
        reversals=lanes.reversals_table(site, best, vehicles, barred.arcs),
        corridors=corridors.corridors_table(site, best, vehicles, places),
        control_points=control_points_table(site, best, places, barred, posts),
        one_way_streets=one_way_streets_table(
            site, busiest, places, least_vehicles=scenario.staffing.one_way_from_vehicles
        ),
        routes=routes,
        schedule=timetable.schedule_table(best),
        arrivals=timetable.arrivals_table(outcome),
        areas=areas.areas_table(site, best, routes, area_routes, origins),
        area_routes=area_routes,
        origins=origins,
        exits=exits,
        shelters=destinations.shelters_table(site, best),
        bottlenecks=lanes.bottlenecks_table(site, best),
        hazards=site.hazards.reset_index(drop=True),
        responder_routes=site.responder_routes.reset_index(drop=True),
    )
    tables = with_staff(tables, scenario.staffing, most=site.network.max_control_points)
    if issued is None:
        return tables
    return with_orders(tables, site, issued, places, scenario.evacuate)


def _posts(site: Site, best: Solution, issued: Issued | None, places: Places) -> list[Post]:
    """The control points that belong to no corridor."""
    timetables = [(best.traffic.route_start, best.traffic.route_arcs)]
    if issued is None:
        return list(waiver_posts(site, places, timetables))
    orders = issued.orders
    timetables.append((orders.zoning.way_start, orders.zoning.way_arcs))
    directed = officer_posts(site, best.lanes, orders, places)
    return [*waiver_posts(site, places, timetables), *directed]
