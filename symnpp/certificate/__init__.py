"""Certificates. `write` records a search and `check` verifies the record; they share only `layout`."""
