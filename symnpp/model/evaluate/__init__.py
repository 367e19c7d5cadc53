"""The value of a typed formula: one walk, and an arithmetic for each purpose."""
