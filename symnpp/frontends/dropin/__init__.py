"""`minimize` and `curve_fit`, which take what SciPy's take."""
