"""The built-in TAC Classic modelers and deciders, which are reached by name."""
