"""The branch-and-bound loop, the default method, and what may be claimed from them."""
