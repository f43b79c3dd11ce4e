"""Each published method beside its paper.

    benchmarks fidelity [METHOD | CONTEST]...

A contest is dpso, dpso_ranks, dsa_yao or dsa_t_test.

With m and s the published mean error and its deviation, our mean error is "worse" above
max(2 m, m + 2 s) + 1e-8, and "better" below min(m / 2, m - 2 s) - 1e-8. Any mean that
is not worse is within reach. Errors below 1e-8 count as 0.
"""

import csv
import itertools
from pathlib import Path

import numpy as np
from harness import print_table, run_all
from problems.suites import own_error
from scipy.optimize import OptimizeResult

import skmeta

FIRST_SEED = 101
RUNS = {"dsa": 10, "lshade": 10, "jso": 10}
RUNS |= dict.fromkeys(["zde", "hipde", "csde", "tde", "eedspso", "psa"], 3)
# The runs of each `as_published` form. DSA's takes half a minute a function.
PRINTED_RUNS = {"dsa": 1, "eedspso": 3}


def published(method):
    with (Path(__file__).parent / "paper_errors.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["method"] == method]


def all_errors(papers, runs, options=None, error=own_error):
    jobs = []
    for row, seed in itertools.product(papers, range(FIRST_SEED, FIRST_SEED + runs)):
        function, dimension, budget = (
            int(row[key]) for key in ("function", "dim", "maxfev")
        )
        jobs.append(
            (row["method"], row["suite"], function, dimension, seed, budget, options)
        )
    return np.reshape(run_all(error, jobs), (len(papers), runs))


def mean_errors(papers, runs, options=None, error=own_error):
    errors = all_errors(papers, runs, options, error)
    return (errors * (errors >= 1e-8)).mean(axis=1)


def verdict(ours, paper):
    mean, deviation = float(paper["mean_error"]), float(paper["std_error"] or 0)
    if ours > max(2 * mean, mean + 2 * deviation) + 1e-8:
        return " **worse**"
    return " *better*" if ours < min(mean / 2, mean - 2 * deviation) - 1e-8 else ""


def against_paper(method):
    papers = published(method)
    forms = {"skmeta": mean_errors(papers, RUNS[method])}
    if runs := PRINTED_RUNS.get(method):
        forms["As published"] = mean_errors(papers, runs, {"as_published": True})
    rows = [[f"F{row['function']}", float(row["mean_error"])] for row in papers]
    for form, errors in forms.items():
        verdicts = list(map(verdict, errors, papers))
        reached = sum("worse" not in each for each in verdicts)
        print(f"{method}, {form}: {reached} of {len(papers)} within reach\n")
        for row, error, word in zip(rows, errors, verdicts, strict=True):
            row.append(f"{error:.3g}{word}")
    print_table(["Function", "Paper", *forms], rows)


def as_runs(errors):
    return [OptimizeResult(fun=error) for error in errors]


# The runs behind each mean of the DSA paper's Table 7.
DSA_PAPER_RUNS = 30
DSA_TEST_RUNS = 5


def dsa_t_test():
    """The DSA paper's own test, of our runs against its means."""
    papers = published("dsa")
    results, figures = {}, {}
    for row, errors in zip(papers, all_errors(papers, DSA_TEST_RUNS), strict=True):
        name = f"F{row['function']}"
        results[name] = {"dsa": as_runs(errors)}
        mean, deviation = float(row["mean_error"]), float(row["std_error"])
        figures[name] = {"paper": (mean, deviation, DSA_PAPER_RUNS)}
    comparison = skmeta.Comparison(results)
    tests = comparison.against_published(figures, floor=1e-8)
    rows = [
        [test["problem"], own["mean"], test["t"], test["pvalue"], test["outcome"]]
        for own, test in zip(comparison.rows, tests, strict=True)
    ]
    print_table(["Function", "skmeta", "t", "p", "Outcome"], rows)


# The DSA paper's Tables 1 and 2: half of the box's width, the budget and its mean value.
DSA_YAO = {
    "sphere": (100, 150_000, 1e-8),
    "rosenbrock": (30, 150_000, 29.0),
    "rastrigin": (5.12, 250_000, 1e-8),
}


def textbook_error(name, seed, options):
    radius, budget, _ = DSA_YAO[name]
    fun = skmeta.problems.get(name, 30, shifted=False, rotated=False).fun
    settings = {"maxfev": budget, "vectorized": True, "rng": seed, "options": options}
    return skmeta.minimize(fun, [(-radius, radius)] * 30, "dsa", **settings).fun


def dsa_yao():
    """Three of Yao's functions in 30-D: three runs of the default, and one as published."""
    rows = []
    for name, (*_, paper) in DSA_YAO.items():
        jobs = [(name, FIRST_SEED + run, None) for run in range(3)]
        jobs.append((name, FIRST_SEED, {"as_published": True}))
        *repaired, printed = run_all(textbook_error, jobs)
        rows.append([name, paper, np.mean(repaired), printed])
    print_table(["Function", "Paper", "skmeta", "As published"], rows)


# The DPSO paper gives every method five members and warping. Its Table A3 holds the
# constants that it tuned for 21 variables, and Table A2 those for 14.
FIVE = {"population": 5, "warp_tolerance": 1e-6}
DPSO_A3 = {
    "inertia": 0.734627,
    "noise": 0.712416,
    "global_attraction": 0.891312,
    "global_probability": 1.0,
    "personal_attraction": 0.767508,
    "personal_probability": 0.853393,
    "velocity_limit": 0.786354,
}
PSO_A3 = {"inertia": 0.71533, "global_attraction": 0.386808, "personal_attraction": 0.89765}
GA_A3 = {"selection": "roulette", "parent_share": 0.390245, "mutation_rate": 0.092636}
# Eq. 18 doubles the table's c0.
DE_A3 = {"strategy": "rand1bin", "mutation": 2, "recombination": 0.532237, "repair": "clip"}
# The nearest that SciPy's DE allows.
AS_SCIPY = {"mutation": 1.999999, "repair": "redraw"}
DPSO_RIVALS = {
    "The paper's PSO": ("pso", FIVE | PSO_A3 | {"per_coordinate": False}),
    "The same, drawing for each coordinate": ("pso", FIVE | PSO_A3),
    "The paper's GA": ("ga", FIVE | GA_A3),
    "`de` with the paper's constants, redrawing": ("de", FIVE | DE_A3 | AS_SCIPY),
    "`pso`, five particles, speed limit 0.5": ("pso", FIVE | {"velocity_limit": 0.5}),
    "`pso` at its defaults": ("pso", None),
    "`dpso`, warping only on no movement at all": ("dpso", {"warp_tolerance": 0}),
}
BASES = [
    "elliptic",
    "ackley",
    "rosenbrock",
    "rastrigin",
    "drop_wave",
    "zero_sum",
    "salomon",
]


def generated_error(method, suite, function, dimension, instance, budget, options):
    """Run a method on a problem of the DPSO paper's Table 1, counted from 1."""
    family, level = divmod(function - 1, 3)
    problem = skmeta.problems.composite(
        [BASES[family - 1]] * 4 if family else BASES,
        dimension,
        instance=instance,
        rotated=level > 0,
        overlap=0.3 if level == 2 else 0,
    )
    seed = [function, instance]
    return problem.minimize(method, maxfev=budget, rng=seed, options=options).fun


def dpso_errors(entrants, suite):
    """Return the errors in 21-D by entrant, function and instance."""
    jobs = [
        (method, suite, function, 21, instance, 5000, options)
        for method, options in entrants
        for function in range(1, 25)
        for instance in range(FIRST_SEED, FIRST_SEED + 5)
    ]
    error = generated_error if suite == "generated" else own_error
    return np.reshape(run_all(error, jobs), (-1, 24, 5))


def dpso():
    """Of 24 functions in 21-D, those on which DPSO has the lower median of five runs."""
    entrants = [("dpso", DPSO_A3), ("dpso", None), *DPSO_RIVALS.values()]
    header = ["Rival"]
    columns = [DPSO_RIVALS]
    for suite in ("generated", "bbob"):
        medians = np.median(dpso_errors(entrants, suite), axis=2)
        header += [f"{suite}, Table A3", f"{suite}, default"]
        columns += [(own < medians[2:]).sum(axis=1) for own in medians[:2]]
    print_table(header, zip(*columns, strict=True))


# The Rank Factors of the DPSO paper's Table 4.
DPSO_RANK_FACTORS = {"DPSO": 1.0, "PSO": 3.744, "GA": 2.202, "DE": 1.584}


def dpso_ranks():
    """The paper's four methods on the generated problems, by its Rank Factor."""
    rivals = [DPSO_RIVALS[f"The paper's {name}"] for name in ("PSO", "GA")]
    entrants = [("dpso", DPSO_A3), *rivals, ("de", FIVE | DE_A3)]
    by_function = dpso_errors(entrants, "generated").swapaxes(0, 1)
    comparison = skmeta.Comparison(
        {
            f"f{function}": dict(zip(DPSO_RANK_FACTORS, map(as_runs, errors), strict=True))
            for function, errors in enumerate(by_function)
        }
    )
    rows = [["Paper", *DPSO_RANK_FACTORS.values()]]
    rows.append(["skmeta", *comparison.rank_factor.values()])
    print_table(["Rank Factor", *DPSO_RANK_FACTORS], rows)


def main(names):
    contests = {each.__name__: each for each in (dpso, dpso_ranks, dsa_yao, dsa_t_test)}
    for name in names or [*RUNS, *contests]:
        contests[name]() if name in contests else against_paper(name)
