"""One file for each way of predicting prices."""
