"""Linear programming engines. Their answers are hints: `search.deduce` proves whatever is claimed from them."""
