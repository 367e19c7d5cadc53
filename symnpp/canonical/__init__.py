"""Typed formulas to exact terms t·∏(cᵀx+d)^α, and those to arrays."""
