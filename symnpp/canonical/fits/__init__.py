"""Least-squares problems as typed. The certificate checker trusts all but `errors` and `curves`."""
