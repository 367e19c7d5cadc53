"""The problem language, from characters to a model. `parse` leads."""
