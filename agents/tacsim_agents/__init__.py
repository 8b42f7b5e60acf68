"""The built-in players, and the parts they are made of."""
