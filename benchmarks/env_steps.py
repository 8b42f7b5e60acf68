"""An environment's steps a second among dummies, beside those of a plain game of dummies.

python benchmarks/env_steps.py

Times are processor time. A plain game counts as many steps as the environment takes over it.
"""

import os
from time import process_time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import tacsim
from tacsim.env import gym_env

GAMES = {"classic": 30, "scm": 3}


def episode(env, seed):
    """Take the middle action throughout, and return the number of steps."""
    env.reset(seed=seed)
    steps = 1
    while not env.step(np.zeros(env.action_space.shape))[2]:
        steps += 1
    return steps


def main():
    for game, games in GAMES.items():
        seconds = {"environment": 0.0, "plain game": 0.0}
        with gym_env(game) as env:
            steps = episode(env, seed=0)  # also loads the compiled code
            for seed in range(games):  # in turns, so that both meet the same load
                started = process_time()
                episode(env, seed)
                between = process_time()
                tacsim.play(game, ["dummy"], seed=seed)
                seconds["environment"] += between - started
                seconds["plain game"] += process_time() - between
        for way, spent in seconds.items():
            print(f"{game}, {way}: {steps * games / spent:,.0f} steps a second, {spent / games:.3f} s a game")


if __name__ == "__main__":
    main()
