"""What people see of a result: a table, a page and plots."""
