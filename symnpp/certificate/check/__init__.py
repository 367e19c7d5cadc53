"""The trusted checker. It shares no code with the search. To read it, start at `verdict`."""
