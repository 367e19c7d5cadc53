"""Least-squares problems as typed. The certificate checker trusts this."""
