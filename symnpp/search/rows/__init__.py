"""Problems with sums and constraints over rows, which are solved without writing the rows out."""
