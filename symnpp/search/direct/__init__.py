"""A second search, in the original variables, for problems that have few of them and a long objective."""
