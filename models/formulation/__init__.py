"""The optimisation model of a plant: one period in Pyomo, and the rules that tie periods together."""
