"""Python functions to formulas: a function is called with symbols, which record what is done to them."""
