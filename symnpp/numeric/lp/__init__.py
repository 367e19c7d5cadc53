"""Linear programming engines. Their answers are hints: `search.box.deduce` proves whatever is claimed from them."""
