"""The games: `tacsim_markets.classic` and `tacsim_markets.scm`."""
