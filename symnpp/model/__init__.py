"""What a problem, its options and its result are. Nothing here knows how to read or solve one."""
