"""The paper's bidding problem: limit prices are chosen first, and goods allocated once prices are known."""
