"""The steps from which a goal builds its plan. With `options` and `graph`, it is all they import.

1. Choose roads. `search` finds those that clear soonest; `Proposer` and `orientation` make others.
2. Find a flow over time on them: `quickest_flow` returns an `Expansion`, whose horizon and lanes
   can then be moved. A `SequentialExpansion` serves one class after another.
3. Give back lanes: `thin` for the clearance time, `minimise_lanes` for any other horizon.
4. Spell out routes and replay them: `schedule`, or `to_solution` for several flows.
5. Prove. A `Prover` gathers cuts; `with_bound` and `with_corridors` complete the solution.

`with_and_without` runs all that twice, for the plan and its baseline.
"""

from contraflow.planning.solver.bound import Bound as Bound
from contraflow.planning.solver.bound import Prover as Prover
from contraflow.planning.solver.bound import cut_windows as cut_windows
from contraflow.planning.solver.bound import least_cut as least_cut
from contraflow.planning.solver.bound import most_safe as most_safe
from contraflow.planning.solver.corridors import with_corridors as with_corridors
from contraflow.planning.solver.expansion import Expansion as Expansion
from contraflow.planning.solver.horizon import MOST_GUESSES as MOST_GUESSES
from contraflow.planning.solver.horizon import quickest_flow as quickest_flow
from contraflow.planning.solver.horizon import reschedule as reschedule
from contraflow.planning.solver.horizon import shorten as shorten
from contraflow.planning.solver.lanes import minimise_lanes as minimise_lanes
from contraflow.planning.solver.lanes import thin as thin
from contraflow.planning.solver.lawful import lawful as lawful
from contraflow.planning.solver.lawful import one_way_beside_bans as one_way_beside_bans
from contraflow.planning.solver.limits import on_approaches as on_approaches
from contraflow.planning.solver.measure import measure as measure
from contraflow.planning.solver.measure import merged as merged
from contraflow.planning.solver.measure import merit as merit
from contraflow.planning.solver.measure import nobody_moves as nobody_moves
from contraflow.planning.solver.measure import reversed_lanes as reversed_lanes
from contraflow.planning.solver.measure import worthwhile as worthwhile
from contraflow.planning.solver.offers import best_corridors as best_corridors
from contraflow.planning.solver.offers import offering as offering
from contraflow.planning.solver.offers import within_limits as within_limits
from contraflow.planning.solver.offers import without_limits as without_limits
from contraflow.planning.solver.orientation import every_road as every_road
from contraflow.planning.solver.orientation import one_way as one_way
from contraflow.planning.solver.orientation import overlay as overlay
from contraflow.planning.solver.orientation import with_idle_roads as with_idle_roads
from contraflow.planning.solver.proposer import Proposer as Proposer
from contraflow.planning.solver.schedule import schedule as schedule
from contraflow.planning.solver.schedule import to_solution as to_solution
from contraflow.planning.solver.search import Draft as Draft
from contraflow.planning.solver.search import search as search
from contraflow.planning.solver.sequential import SequentialExpansion as SequentialExpansion
from contraflow.planning.solver.skeleton import Skeleton as Skeleton
from contraflow.planning.solver.skeleton import build_skeleton as build_skeleton
from contraflow.planning.solver.stages import clear_soonest as clear_soonest
from contraflow.planning.solver.stages import soonest_with_proof as soonest_with_proof
from contraflow.planning.solver.stages import with_and_without as with_and_without
from contraflow.planning.solver.stages import with_bound as with_bound
from contraflow.planning.solver.trips import useful_load as useful_load
