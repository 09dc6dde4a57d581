"""The mix of vehicles and a lack of shelter room, in words that the summary and report share."""

from typing import Any

from contraflow.planning.words.numbers import counted


def vehicle_mix(facts: dict[str, Any]) -> str:
    """Empty for a plan with one kind of vehicle."""
    if not (mix := facts.get("vehicle_mix")):
        return ""
    kinds = ", ".join(f"{kind['vehicles']:,} × {kind['name']}" for kind in mix if kind["vehicles"])
    return (
        f"{kinds}. The plan counts them in car units, at "
        f"{facts['people_per_vehicle']:.3g} people to each."
    )


def vehicles_a_unit(facts: dict[str, Any]) -> float:
    """How many vehicles on the street each one in the tables stands for: 1, but for a mix."""
    if not (mix := facts.get("vehicle_mix")):
        return 1.0
    vehicles = [kind["people"] / kind["seats"] for kind in mix]
    units = sum(count * kind["car_units"] for count, kind in zip(vehicles, mix, strict=True))
    return sum(vehicles) / units


def room_short(facts: dict[str, Any]) -> str:
    """Empty unless some would have no shelter however long they had to get there."""
    if not (short := facts.get("shelter_shortfall_people")):
        return ""
    text = f"Shelter room is short by {counted(short, 'person', 'people')}"
    room, rest = facts.get("shelter_room_people"), facts["unreachable_people"] - short
    if room and room < facts["people"]:
        text += f": the shelters hold {room:,.0f} in all."
    else:
        text += " in the shelters that they can reach."
    if rest >= 0.5:
        text += f" The other {rest:,.0f} are not left for lack of room."
    return text
