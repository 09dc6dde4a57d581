"""``contraflow check``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from contraflow.cli.terminal import show


def check(
    folder: Annotated[Path, typer.Argument(metavar="PLAN_DIR", help="A saved plan.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
) -> None:
    """Replay a saved plan and check it against its promises.

    The exit status is 1 if it breaks one.
    """
    import contraflow
    from contraflow.planning.words.travel import words_for

    plan = contraflow.Plan.load(folder)
    promised_min = plan.facts["clearance_min"]
    try:
        replayed_min, faults = contraflow.check(plan), []
        verdict = (
            f"The plan passes its check. It promises {promised_min:.2f} min, "
            f"and in the replay the last is safe after {replayed_min:.2f} min."
        )
        if orders := plan.facts.get("orders"):
            verdict += (
                f" Its orders hold too: the last is safe by {orders['clearance_min']:.2f} min."
            )
    except contraflow.PlanError as error:
        replayed_min, faults = None, [fault._asdict() for fault in error.faults]
        verdict = str(error)
    if as_json:
        times = {"clearance_min": promised_min, "replayed_clearance_min": replayed_min}
        verdict = json.dumps({"passes": not faults, **times, "faults": faults}, indent=2)
    elif left := plan.facts["unreachable_vehicles"]:
        verdict += words_for(plan.facts)(
            f"\nThe plan leaves {left:,.0f} of {plan.facts['vehicles']:,.0f} vehicles behind."
        )
    show(verdict)
    if faults:
        raise typer.Exit(1)
