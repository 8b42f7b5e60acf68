import numpy as np
import pytest

from newsvendor import Newsvendor
from tacsim import Deadline, UserError
from tacsim.saa import solve_saa


def run(problem, **options):
    sizes = {"evaluations": 50, "scenarios": 3, "policies": 8, **options}
    return solve_saa(problem, **sizes, rng=np.random.default_rng(1))


def test_returns_the_policy_that_does_best_on_the_one_evaluation_set():
    problem, offered = Newsvendor(), []
    result = run(problem, on_policy=offered.append)
    judges, *samples = problem.samples
    assert [len(sample) for sample in problem.samples] == [50] + [3] * 8
    scores = [problem.evaluate(max(sample), judges).mean() for sample in samples]
    assert result.policy == max(samples[np.argmax(scores)]) == offered[-1]
    assert result.value == max(scores)
    assert len(offered) == len(set(np.maximum.accumulate(scores)))


def test_an_expired_deadline_still_gives_one_policy_and_says_so():
    deadline = Deadline(0)
    result = run(Newsvendor(), deadline=deadline)
    assert [solution.policy for solution in result.solutions] == [result.policy]
    assert deadline.cut_short


def test_a_generous_deadline_changes_nothing():
    deadline = Deadline(1000)
    assert run(Newsvendor(), deadline=deadline) == run(Newsvendor())
    assert not deadline.cut_short


@pytest.mark.parametrize("name", ["evaluations", "scenarios", "policies"])
@pytest.mark.parametrize("count", [0, -1, 2.5, True])
def test_a_bad_count_is_named(name, count):
    with pytest.raises(UserError, match=name):
        run(Newsvendor(), **{name: count})


@pytest.mark.parametrize(("rewards", "cause"), [(1.0, "one reward for each"), ([np.nan] * 50, "NaN")])
def test_a_faulty_evaluate_is_named(rewards, cause):
    class Faulty(Newsvendor):
        def evaluate(self, policy, scenarios):
            return np.array(rewards)

    with pytest.raises(UserError, match=f"Faulty.evaluate.*{cause}"):
        run(Faulty())
