"""What goes beyond one solve: conflicts, prices, every optimum, standard errors."""
