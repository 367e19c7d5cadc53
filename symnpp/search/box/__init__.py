"""One box of the search, and the steps that tighten it and prove its bound."""
