"""Every kind of work that `auto` is measured on, beside a stored baseline.

    scoreboard.py [KIND ...] [--draw K] [--record]

A *draw* is one set of seeds and instances. The baseline is the mean of several draws.
The *noise* is twice the standard deviation of the difference between one further draw and
that mean, so chance alone takes about one figure in twenty beyond it. The exit status is 1
if any figure is worse by more.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
from harness import run_all
from score_kinds import kinds

BASELINE = Path(__file__).with_name("scoreboard.json")
BASELINE_DRAWS = 3
FIRST_SEED = 201  # the manual's tables use those from 101 on
SEEDS_PER_DRAW = 20


def measure(trial, draws):
    """Return an array of figures by cases by seeds; logarithms for geometric means."""
    seeds = [
        FIRST_SEED + SEEDS_PER_DRAW * draw + repeat
        for draw in draws
        for repeat in range(trial.seeds)
    ]
    runs = run_all(trial.run, [(*case, seed) for case in trial.cases for seed in seeds])
    runs = np.reshape(runs, (len(trial.cases), len(seeds), -1)).transpose(2, 0, 1)
    return np.array(
        [
            np.log(values) if figure.geometric else values
            for figure, values in zip(trial.figures, runs, strict=True)
        ],
        dtype=float,
    )


def summarize(values):
    """Return a baseline's mean, and the noise. The cases vary independently."""
    variance = values.var(axis=1, ddof=1).mean() / values.size
    return values.mean(), 2 * np.sqrt(variance * (1 + BASELINE_DRAWS))


def judge(figure, value, baseline, noise):
    """Return the cells of a figure's row."""
    gain = value - baseline if figure.higher_is_better else baseline - value
    verdict = "" if abs(gain) <= noise + 1e-5 else "better" if gain > 0 else "WORSE"
    if figure.geometric:
        return (
            f"{np.exp(value):.4g}",
            f"{np.exp(baseline):.4g}",
            f"{np.expm1(noise):.1%}",
            verdict,
        )
    return f"{value:.3f}", f"{baseline:.3f}", f"{noise:.3f}", verdict


def show(name, *cells):
    print(f"{name:58}", *(f"{cell:>10}" for cell in cells), flush=True)


def main():
    board = kinds()
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(board)}")
    parser.add_argument("--draw", type=int, default=0, help="use other seeds")
    parser.add_argument("--record", action="store_true", help="store a new baseline")
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds) - set(board):
        parser.error(f"unknown kinds: {', '.join(sorted(unknown))}")
    stored = json.loads(BASELINE.read_text()) if BASELINE.exists() else {}
    draws = range(BASELINE_DRAWS) if arguments.record else [arguments.draw]
    verdicts = []
    started = time.perf_counter()
    show("", "now", "baseline", "noise")
    for kind in arguments.kinds or board:
        for trial in board[kind]:
            for figure, values in zip(trial.figures, measure(trial, draws), strict=True):
                name = f"{kind}: {trial.name}: {figure.name}"
                if arguments.record:
                    stored[name] = [round(each, 5) for each in summarize(values)]
                    BASELINE.write_text(json.dumps(stored, indent=1) + "\n")
                *cells, verdict = judge(figure, values.mean(), *stored[name])
                show(name, *cells, verdict)
                verdicts.append(verdict)
    print(
        f"\nOf {len(verdicts)} figures {verdicts.count('better')} are better and "
        f"{verdicts.count('WORSE')} worse, in {time.perf_counter() - started:.0f} s."
    )
    return "WORSE" in verdicts


if __name__ == "__main__":
    sys.exit(main())
