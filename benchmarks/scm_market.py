"""TAC SCM: the market figures of six dummies, to set beside recorded games.

python benchmarks/scm_market.py [GAMES]
"""

import sys

import numpy as np

import tacsim
from tacsim_agents.scm import Dummy
from tacsim_markets.scm import COMPONENTS, SEGMENTS, SKUS


class Watcher(Dummy):
    seen = []  # noqa: RUF012

    def decide(self, turn):
        self.seen.append(turn.observation)
        return super().decide(turn)


def share_of_list_price(rows, list_price):
    return sum(row.ordered * row.mean_price for row in rows) / sum(
        row.ordered * list_price(row) for row in rows
    )


def market_figures(seed):
    Watcher.seen.clear()
    result = tacsim.play("scm", [Watcher], seed=seed, isolation="none")
    reports = {seen.market_report for seen in Watcher.seen} - {None}
    skus = [row for report in reports for row in report.skus]
    parts = [row for report in reports for row in report.components]
    delays = np.array([seen.day - order.due for seen in Watcher.seen for order in seen.deliveries])
    segments = np.bincount([SKUS[rfq.sku].segment for seen in Watcher.seen for rfq in seen.rfqs])
    return {
        "selling price / nominal": share_of_list_price(skus, lambda row: SKUS[row.sku].nominal_price),
        "component price / base": share_of_list_price(
            parts, lambda row: COMPONENTS[row.component].base_price
        ),
        "share of PCs ordered": sum(row.ordered for row in skus) / sum(row.requested for row in skus),
        "utilisation": np.mean([seat.statistics["utilisation"] for seat in result.seats]),
        **{f"deliveries {late} days late": np.mean(delays == late) for late in range(3)},
        **{f"{name} RFQs a day": count / 219 for name, count in zip(SEGMENTS, segments, strict=True)},
        "last reported line capacity": np.mean([line.mean_capacity for line in max(reports).lines]),
    }


def figures(games):
    rows = [market_figures(seed) for seed in range(games)]
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"{name}: {np.mean(values):.2f} (games range from {min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    figures(int(sys.argv[1]) if sys.argv[1:] else 5)
