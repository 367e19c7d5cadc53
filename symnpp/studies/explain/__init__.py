"""Why a problem is infeasible, and what its optimum depends on."""
