"""What is known of each function, stated once. `definition` says what a definition holds, and `table` lists them."""
