"""AMPL's .nl format. `segments` leads."""
