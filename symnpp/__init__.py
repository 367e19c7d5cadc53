"""Type an optimisation problem as plain maths, get its proved global optimum."""
