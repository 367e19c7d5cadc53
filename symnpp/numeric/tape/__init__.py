"""A formula as arrays of steps, and the compiled passes over them that give its values and derivatives."""
