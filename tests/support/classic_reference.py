"""Allocation written the plain way: every client picks one of all 392 packages."""

from itertools import product

import cvxpy as cp
import numpy as np


def _packages():
    for arrival, departure, hotel in product(range(1, 5), range(2, 6), (8, 12)):
        nights = range(arrival, departure)
        for days in product([None, *nights], repeat=3) if nights else ():
            attended = [(event, day) for event, day in enumerate(days) if day]
            if len({day for _, day in attended}) == len(attended):
                goods = [arrival - 1, departure + 2, *(hotel + night - 1 for night in nights)]
                goods += [16 + 4 * event + day - 1 for event, day in attended]
                yield arrival, departure, hotel == 8, [event for event, _ in attended], goods


PACKAGES = list(_packages())
USES = np.array([[good in package[-1] for good in range(28)] for package in PACKAGES], dtype=float)


def best_value(clients, holdings, prices=None):
    utility = [
        [
            1000
            - 100 * (abs(arrival - client.arrival) + abs(departure - client.departure))
            + client.hotel_premium * good_hotel
            + sum(client[3 + event] for event in events)
            for arrival, departure, good_hotel, events, _ in PACKAGES
        ]
        for client in clients
    ]
    buy, sell = prices or (np.full(28, np.inf), np.full(28, -np.inf))
    held = np.maximum(holdings, 0)
    chosen = cp.Variable((len(clients), len(PACKAGES)), boolean=True)
    bought, sold = cp.Variable(28, nonneg=True), cp.Variable(28, nonneg=True)
    limits = [
        cp.sum(chosen, axis=1) <= 1,
        cp.sum(chosen, axis=0) @ USES <= held + bought - sold,
        bought <= len(clients) * np.isfinite(buy),
        sold <= held * np.isfinite(sell),
    ]
    money = np.nan_to_num(sell, neginf=0) @ sold - np.nan_to_num(buy, posinf=0) @ bought
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(np.array(utility), chosen)) + money), limits)
    return problem.solve(solver=cp.HIGHS, mip_rel_gap=0, canon_backend=cp.SCIPY_CANON_BACKEND)
