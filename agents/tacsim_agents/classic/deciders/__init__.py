"""One file for each way of bidding."""
