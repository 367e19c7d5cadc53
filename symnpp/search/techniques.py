"""The techniques of the search, by role, each list in the order in which it runs."""

from __future__ import annotations

from symnpp.search.heuristics import Heuristic
from symnpp.search.heuristics.anneals import Anneals
from symnpp.search.heuristics.dives import Dives
from symnpp.search.heuristics.lp_points import PointsAtHand
from symnpp.search.heuristics.solves import LocalSolves
from symnpp.search.heuristics.stairs import AcrossJumps
from symnpp.search.heuristics.starts import SpreadStarts
from symnpp.search.heuristics.tips import Tips
from symnpp.search.propagators.edges import Jumps, WholePoles
from symnpp.search.propagators.obbt import OBBT
from symnpp.search.propagators.whole_points import WholePoints
from symnpp.search.roles import BranchingRule, Propagator, Separator, Strategy
from symnpp.search.separators.rounds import CutRounds
from symnpp.search.strategies.convexity import Convexity
from symnpp.search.strategies.near_the_fit import NearTheFit
from symnpp.search.strategies.parts import SumOfParts
from symnpp.search.strategies.profiles import FitProfiles
from symnpp.search.strategies.subproblems import Subproblems
from symnpp.search.strategies.variables import InTheVariables

HEURISTICS: list[type[Heuristic]] = [Anneals, Dives, PointsAtHand, LocalSolves, AcrossJumps, SpreadStarts, Tips]
STRATEGIES: list[type[Strategy]] = [Convexity, SumOfParts, FitProfiles, InTheVariables, Subproblems, NearTheFit]
SEPARATORS: list[type[Separator]] = [CutRounds]
#: Before a node's LP, where interval propagation (FBBT) always follows; after the LP and its cuts; and before a split.
BEFORE_LP: list[type[Propagator]] = []
AFTER_LP: list[type[Propagator]] = [OBBT]
BEFORE_SPLIT: list[type[Propagator]] = [Jumps, WholePoints, WholePoles]
#: The first that wants a split gets it. If none does, `branching.py` chooses.
BRANCHING_RULES: list[type[BranchingRule]] = [WholePoints, NearTheFit, Subproblems]
