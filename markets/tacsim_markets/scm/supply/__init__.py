"""The suppliers: capacity, plans, prices, rationing and reputation."""
