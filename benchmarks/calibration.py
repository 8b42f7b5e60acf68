"""Are the intervals honest on real scores?

    python benchmarks/calibration.py [GAMES]

Two copies of the Classic dummy play `versus`, and the run is cut into short, independent comparisons. About
5% of them should claim a difference. Then a known amount is added to each of A's scores, and about 95% of the
intervals should cover it. The tests do the same on far more runs, with simulated scores.
"""

import sys
from itertools import groupby

from scipy.stats import binomtest

from tacsim import versus
from tacsim.tournament.store import read_scores
from tacsim.tournament.tally import Tally

GAMES_EACH = 10
PLANTED = 40


def show(what, outcomes, target):
    low, high = binomtest(sum(outcomes), len(outcomes)).proportion_ci()
    print(f"{what}: {sum(outcomes)} of {len(outcomes)} ({low:.1%} to {high:.1%}; target: about {target:.0%})")


def main():
    verdict = versus("classic", "dummy", "dummy", games=int(sys.argv[1]) if sys.argv[1:] else 1000, keep=0)
    scores = read_scores(verdict.results.folder, verdict.games - verdict.games % GAMES_EACH)
    claims, covers = [], []
    for _, group in groupby(scores, key=lambda score: (score.game - 1) // GAMES_EACH):
        rows = list(group)
        claims.append(Tally(rows).difference(verdict.a, verdict.b).p() < 0.05)
        raised = [row._replace(score=row.score + PLANTED * (row.agent == verdict.a)) for row in rows]
        low, high = Tally(raised).difference(verdict.a, verdict.b).interval()
        covers.append(low <= PLANTED <= high)
    show("comparisons of equal agents that claim a difference", claims, 0.05)
    show("intervals that cover a planted difference", covers, 0.95)


if __name__ == "__main__":
    main()
