"""Lists every global optimum, once the optimal value is proved."""
