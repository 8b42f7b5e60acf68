"""The paper's tables and findings, by the method `saa` on its 50 and 100 instances.

    python benchmarks/paper.py bidding|scheduling FOLDER [POLICIES]

POLICIES is the largest P, by default the paper's. `paper_runs.py` makes the solves that FOLDER lacks. A
setting's reward on an instance is the mean over all the separate runs of Algorithm 1 that its policies make
up. Brackets hold 95% intervals over the instances, and every difference is paired by instance. The figures
are written to FOLDER.
"""

import os
import sys
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # an idle thread would count in the processor times

import numpy as np
from paper_runs import PROBLEMS, SEED, batches
from scipy import stats

from tacsim.saa.profile import Profile, Setting, Timing, _figure, frontier

# E, S and P of five rows of each half of the paper's Table 1.
BIDDING_ROWS = ((64, 1, 1), (32, 8, 1), (32, 32, 1), (32, 64, 1), (128, 64, 2))
SCHEDULING_ROWS = ((10, 1, 1), (10, 4, 1), (100, 7, 1), (100, 5, 13), (100, 5, 37))


class Runs:
    """For each S, the policies of one way of breaking ties. Arrays are by instance and policy."""

    def __init__(self, name, found, ties="saa"):
        self.name, self.grid = name, PROBLEMS[name].grid
        self.yardsticks = {
            key: np.array([own[0].yardsticks[key] for own in found]) for key in found[0][0].yardsticks
        }
        policies = [[policy for batch in own for policy in batch.policies[ties]] for own in found]
        self.by_size = {}
        for size in PROBLEMS[name].by_size:
            rows = [[policy for policy in own if policy.scenarios == size] for own in policies]
            self.by_size[size] = {
                field: np.array([[getattr(policy, field) for policy in row] for row in rows])
                for field in ("seconds", "ceiling", "judged", "judging", "value")
            }

    def most(self, size):
        return self.by_size[size]["value"].shape[1]

    def reward(self, evaluations, size, policies):
        """By instance."""
        runs, solved = self.most(size) // policies, self.by_size[size]
        judged, value = (
            each[:, : runs * policies].reshape(-1, runs, policies)
            for each in (solved["judged"][..., self.grid.evaluations.index(evaluations)], solved["value"])
        )
        return np.take_along_axis(value, judged.argmax(axis=2, keepdims=True), axis=2).mean(axis=(1, 2))

    def solving(self, size):
        """By instance, the seconds of one solve."""
        return self.by_size[size]["seconds"].mean(axis=1)

    def setting(self, evaluations, size, policies):
        solved = self.by_size[size]
        judging = solved["judging"][..., self.grid.evaluations.index(evaluations)].mean()
        return Setting(
            seconds=policies * (self.solving(size).mean() + judging),
            value=self.reward(evaluations, size, policies).mean(),
            upper=solved["ceiling"].mean(),
            E=evaluations,
            S=size,
            P=policies,
        )

    def profile(self):
        settings = [
            self.setting(*sizes)
            for sizes in product(self.grid.evaluations, self.by_size, self.grid.policies)
            if sizes[2] <= self.most(sizes[1])
        ]
        alpha = [
            Timing(count=size, seconds=self.solving(size).mean(), deviation=solved["seconds"].std())
            for size, solved in self.by_size.items()
        ]
        about = {"problem": self.name, "method": "saa", "seed": SEED, "grid": self.grid}
        return Profile(**about, alpha=alpha, beta=(), settings=settings, frontier=frontier(settings))


def show(what, values, form=",.1f"):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    print(f"  {what}: {np.mean(values):{form}} ({low:{form}} to {high:{form}})")


def show_rows(runs, rows):
    for sizes in rows:
        setting = runs.setting(*sizes)
        show(f"{sizes}, {setting.seconds:.3f} s, upper {setting.upper:,.0f}", runs.reward(*sizes), ",.0f")


def show_gain(runs, better, worse):
    if all(policies <= runs.most(size) for _, size, policies in (better, worse)):
        show(f"{better} less {worse}", runs.reward(*better) - runs.reward(*worse))


def bidding(found):
    for ties in ("saa", "sampled prices"):
        runs = Runs("bidding", found, ties)
        print(f"Ties broken by {ties}. The paper's rows, as (E, S, P):")
        show_rows(runs, BIDDING_ROWS)
        print("More scenarios:")
        for size in runs.grid.scenarios[:-1]:
            show_gain(runs, (128, 64, 1), (128, size, 1))
        show_gain(runs, (128, 1, 1), (128, 4, 1))
        print("The same number of scenarios in one sample, or in several:")
        for size, policies in ((32, 2), (16, 4), (8, 8), (4, 16), (1, 64)):
            show_gain(runs, (128, 64, 1), (128, size, policies))
        print("About the same time:")
        for size, policies in ((16, 2), (1, 4)):
            show_gain(runs, (128, 64, 1), (128, size, policies))
        print("More policies:")
        for size, policies in product((4, 64), (1, 2, 4, 8, 16, 32)):
            show_gain(runs, (128, size, 2 * policies), (128, size, policies))
        print("More evaluations:")
        for evaluations, size in product((2, 8, 32), (4, 64)):
            show_gain(runs, (128, size, 4), (evaluations, size, 4))
        show("S = 1 less the expected-value method", runs.reward(1, 1, 1) - runs.yardsticks["expected value"])
    runs = Runs("bidding", found)
    show("time at S = 64 over that at S = 1", runs.solving(64) / runs.solving(1))
    return runs


def scheduling(found):
    runs = Runs("scheduling", found)
    optimum, for_means = runs.yardsticks["optimum"], runs.yardsticks["expected value"]
    rows = [row for row in SCHEDULING_ROWS if row[2] <= runs.most(row[1])]
    larger = [(10, size, 1) for size in (8, 32, 128, 1024)]
    print("The paper's rows and larger samples, as (E, S, P):")
    show_rows(runs, rows + larger)
    print("Shares of the optimum:")
    show("expected value", for_means / optimum, ".2%")
    for sizes in rows + larger + [(1000, size, runs.most(size)) for size in (1, 5, 8)]:
        show(sizes, runs.reward(*sizes) / optimum, ".2%")
    show("expected value, as a share of S = 1", for_means / runs.reward(10, 1, 1), ".1%")
    print("Many policies, or one of more scenarios:")
    for size in (8, 32, 128):
        show_gain(runs, (100, 5, 37), (10, size, 1))
    for size in (32, 128, 1024):
        show_gain(runs, (10, size, 1), (1000, 8, runs.most(8)))
    show_gain(runs, (100, 8, 37), (100, 5, 37))
    print("More policies:")
    for policies in (1, 2, 4, 8, 16, 32, 64, 128):
        show_gain(runs, (1000, 5, 2 * policies), (1000, 5, policies))
    print("More evaluations:")
    for evaluations in (10, 100):
        show_gain(runs, (1000, 5, 37), (evaluations, 5, 37))
    for size in (8, 1024):
        show(f"time at S = {size} over that at S = 1", runs.solving(size) / runs.solving(1))
    return runs


def main():
    name, folder, *most = sys.argv[1:]
    found = batches(name, folder, int(most[0]) if most else max(PROBLEMS[name].grid.policies))
    profile = {"bidding": bidding, "scheduling": scheduling}[name](found).profile()
    print(f"The frontier of {len(profile.settings)} settings:")
    for each in profile.frontier:
        print(f"  {each.seconds:.3f} s: {each.value:,.1f} by {each.E}, {each.S}, {each.P}")
    longest = max(timing.seconds + timing.deviation for timing in profile.alpha)
    figure = _figure(profile).update_yaxes(range=[0, 1.05 * longest], col=1)
    doublings = [timing.count for timing in profile.alpha if timing.count.bit_count() == 1]
    for column in (1, 2):
        figure.update_xaxes(tickvals=doublings, col=column)
    figure.write_html(Path(folder) / f"{name}.html", config={"displayModeBar": False})


if __name__ == "__main__":
    main()
