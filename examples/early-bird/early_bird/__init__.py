"""An example plugin package for TAC Classic."""
