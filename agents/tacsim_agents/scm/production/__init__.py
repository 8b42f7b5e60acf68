"""Tomorrow's production as a two-stage stochastic programme."""
