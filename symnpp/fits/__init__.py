"""Least-squares problems as typed. The certificate checker trusts `squares`, `template`, `spans` and `profiles`."""
