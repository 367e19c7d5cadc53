"""Feasible points: judging them, finding them and keeping the best. Nothing here bears on a bound."""
