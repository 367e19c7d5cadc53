"""The method of Zhou and Cao (2014)."""
