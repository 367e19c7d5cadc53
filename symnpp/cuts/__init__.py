"""Rows and bounds that follow from whole numbers, for the root box. A search with a certificate does without."""
