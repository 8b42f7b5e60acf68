"""Rule changes that put an agent in unusual situations, for `tacsim check`."""

from typing import Any

_NO_RFQS = {"low_rfqs": (0, 0), "mid_rfqs": (0, 0), "high_rfqs": (0, 0)}

EDGE_CASES: dict[str, dict[str, Any]] = {
    "a game too short to build anything": {"days": 3},
    "no customers": {"days": 12, **_NO_RFQS},
    "no rivals": {"days": 25, "seats": 1},
    "a flood of RFQs": {"days": 12, "seats": 2, "mid_rfqs": (900, 1000)},
    "a factory that builds one PC a day": {"days": 20, "seats": 2, "factory_cycles": 7},
    "suppliers with almost no capacity": {"days": 20, "seats": 3, "line_capacity": 10},
    "one supplier request a day": {"days": 20, "seats": 2, "requests_per_line": 1},
    "orders due tomorrow, cancelled when late": {
        "days": 20,
        "seats": 2,
        "lead_time": (1, 4),
        "penalty_days": 1,
    },
}
