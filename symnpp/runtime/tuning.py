"""The numbers that share out the search's effort. None bears on what is claimed.

Work is in estimated microseconds, which are the same in every run. A kernel's constants stay beside it, as they are
compiled in, and so do tolerances and the limits of formats.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    # Presolve
    #: Once so many rows of more terms than this have proved to be needed, the others are taken to be needed too.
    long_rows_tried: int = 3
    long_row: int = 8

    # The root
    #: Work for a pass of OBBT where the ranges are asked for, or the search has proved hard.
    obbt_thorough: float = 5e4
    #: Work for the signs of forms in a canonical form that is only shown. It is valid without them.
    shown_signs: float = 1e7
    #: Work for a pass of OBBT; and the passes, which go on while the ranges keep less than a share of their widths.
    obbt_root_pass: float = 5e3
    obbt_root_passes: int = 4
    obbt_still_shrinking: float = 0.7
    #: Work of LPs for the signs of factors.
    factor_signs: float = 3e4
    #: Tangents are added while they promise this share of the distance to the cut-off.
    root_tangent_gain: float = 1e-4
    #: Work of LPs before a sparse problem starts again from a stronger root, which easy problems never need.
    second_start_wait: float = 2e4
    #: It is strengthened again if a better point takes this share off the gap.
    second_start_news: float = 0.25
    #: Work for probing, for one kind of cut in a round, and for all rounds; and the most rounds.
    probing: float = 1e5
    cut_round: float = 2e4
    root_cuts: float = 1.5e6
    root_cut_rounds: int = 100

    # The tree
    #: A bound is changed only if that takes this share off its range, so that propagation does not creep.
    least_tightening: float = 0.03
    #: The share of the distance to the cut-off that cuts must gain to be kept, or to be sought again at once.
    cuts_worth_keeping: float = 0.01
    cuts_worth_repeating: float = 0.03
    #: The share of that distance which an error is worth for a split, though neither objective nor rows feel it.
    idle_error: float = 0.1
    #: The share of that distance which an envelope's precision may be.
    envelope_coarseness: float = 5e-5
    #: OBBT may take this share of the pivots, at every so many levels, after so many nodes, with so much work.
    obbt_share: float = 0.15
    obbt_levels: int = 4
    obbt_wait: int = 50
    obbt_pass: float = 2e4
    #: Strong branching may take this share of the LPs' work, and so much more, with so many pivots for a try.
    strong_share: float = 0.25
    strong_allowance: float = 1e5
    strong_pivots: int = 60
    #: Tries after which a pseudocost is relied on.
    reliable_tries: int = 4

    # Points
    #: Annealing runs before the first LP, once for every so many columns; otherwise after this much work.
    annealing_first_columns: int = 600
    annealing_wait: float = 1e4
    #: Work before the first turn of dives, and the least and most for a turn.
    dives_wait: float = 1e4
    shortest_dives: float = 2e4
    longest_dives: float = 4e5
    #: Pivots before the first local solve in the tree. With linear rows every LP point is feasible, so it can wait.
    local_wait: int = 300
    local_wait_if_linear: int = 20_000
    #: With more columns, dives come first, as a local solve at the root may take seconds.
    local_at_root_columns: int = 1000
    #: Work before the first spread start, and before a box is given up; and the points drawn for each start.
    starts_wait: float = 1e5
    starts_last_resort: float = 1e5
    starts_drawn: int = 8
    #: With more variables, samples and corners find little, and the tree is too slow for other heuristics to wait.
    few_variables: int = 50
    #: SLSQP is dense: beyond this many free variables one iteration costs more than many nodes.
    slsqp_most_variables: int = 250
    #: With more free variables than this, or more of them times constraints, the sparse solver is faster.
    dense_solver_variables: int = 60
    dense_solver_entries: int = 6000
    #: Steps of Levenberg-Marquardt from one start.
    fit_steps: int = 150

    # Far out
    #: Work for guesses at an unbounded ray. On a large problem the first few are the only likely ones.
    ray_guesses: float = 5e6
    #: Directions and cost vectors that are tried for it.
    ray_directions: int = 80
    ray_costs: int = 24
    #: A ray is sought when this many boxes have had no finite bound.
    ray_attempts: tuple[int, ...] = (30, 1000)
    #: Operations on terms for following rays exactly: this many, and this many times the problem's size.
    ray_operations: int = 15_000
    ray_operations_per_node: int = 30
    #: A box with no finite bound is given up at this depth, or after this many such boxes.
    hopeless_depth: int = 250
    hopeless_boxes: int = 40_000
    #: After this many splits, infinite boxes go first. If they cannot be closed, work on the others would never end.
    infinite_first_after: int = 10_000
    #: Ranges for a fit's free parameters come from cells, whose number is exponential in the nonlinear parameters.
    fit_range_variables: int = 3
    fit_range_cells: int = 700
    fit_range_depth: int = 25
    #: With more rows, finite cells are not split further. They are first tried with so many clusters for the rows.
    fit_range_refined_rows: int = 5000
    fit_range_clusters: int = 100

    # Sums and constraints over rows
    #: Starts are tried on a sample of this many rows, which costs little more than one row; and so many starts.
    rows_sampled: int = 300
    rows_starts: int = 6
    #: Where only the whole engine can find points, it gets this many rows and nodes.
    rows_written: int = 60
    rows_written_nodes: int = 20
    #: The first level has 2 to this power clusters of rows, and each further level four times as many.
    first_cluster_bits: int = 4
    #: A box moves to finer clusters once they are to blame for this many times as much as any variable.
    finer_clusters: float = 3.0
    #: An exclusion box is sought once the search has cost as much as so many passes over all rows; in so many sizes,
    #: and in at most so many variables, as a pass costs the square of their number.
    exclusion_wait: float = 1.0
    exclusion_tries: int = 4
    exclusion_variables: int = 12
    #: Work for each part of the problem written out, after which that is tried; setting it up takes a third of that.
    rows_patience: float = 200.0
    #: The rows of a constraint that are taken in at first, and after each solve, beside one for each variable.
    rows_taken_in: int = 20

    # Strategies
    #: With more columns, one try at convexity costs less than the first LP, so it comes first.
    convexity_first_columns: int = 60
    #: With this many terms and so few rows, convexity is tried before rewriting, which would take most of the time.
    shortcut_terms: int = 20
    shortcut_rows: int = 3
    #: Newton's method has a dense Hessian, and a multiplier for each row; so many rounds, each of so many steps.
    newton_variables: int = 2000
    newton_rows: int = 500
    newton_rounds: int = 14
    newton_steps: int = 150
    #: With more variables, a sum of parts comes before the first LP. With fewer than the second, the tree is quicker.
    parts_first_variables: int = 15
    parts_fewest_variables: int = 5
    #: A sum of parts has so many cells for a variable, and pairs of cells in all; it stops after so many cells' bounds.
    parts_cells: int = 400
    parts_pairs: float = 4e6
    parts_bounds: float = 4e8
    #: Its point is polished with a dense Hessian.
    parts_polished_variables: int = 500
    #: The search in the variables waits for this much work of the tree, which closes most small problems.
    variables_wait: float = 2e4
    #: Beyond this many variables its boxes multiply too fast, so its share falls with the fourth power of their number.
    variables_at_full_share: int = 16
    #: On a table with this many columns it runs before the first LP, which costs as much as thousands of its nodes.
    variables_first_columns: float = 40
    #: Its work: in a slice, once a box is given up, and before the first LP for the square of the number of columns.
    variables_slice: float = 5e3
    variables_last_resort: float = 3e5
    variables_head_start: float = 10.0
    #: The share of `memory_limit` that its nodes may take, and the boxes that it may give up before it stops.
    variables_memory: float = 0.25
    variables_given_up: int = 300
    #: Work near a fit: before the first LP for each column, for one box, and of the tree until it stops.
    near_fit_head_start: float = 2e3
    near_fit_box: float = 1e7
    near_fit_patience: float = 5e6
    #: Nodes, with the same linking integers, before subproblems are set up; and before those integers are split first.
    subproblems_wait: int = 30
    linking_splits_wait: int = 100
    #: Work before rows are relaxed, which is a gamble; and again for so many entries, as planning reads them all.
    relaxing_wait: float = 3e4
    relaxing_entries: int = 300
    #: With more relations, or a fifth of them on infinite ranges, a node costs as much as subproblems, so none waits.
    subproblems_first_relations: int = 150
    #: Nodes in a component's turn. Its root counts as a turn too.
    component_turn: int = 100


TUNING = Tuning()
