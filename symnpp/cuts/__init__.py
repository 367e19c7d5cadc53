"""Rows and bounds that follow from whole numbers, for the root box. They are left out when a certificate is asked for."""
