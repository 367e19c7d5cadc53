"""What a solve needs of its process: the clock, compiled kernels, and a thread apart."""
