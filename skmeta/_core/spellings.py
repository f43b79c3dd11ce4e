"""What other libraries call our arguments and options."""

ARGUMENT_SPELLINGS = {
    "seed": "rng",
    "random_state": "rng",
    "max_nfev": "maxfev",
    "maxfun": "maxfev",
    "maxfevals": "maxfev",
    "max_evals": "maxfev",
    "max_iter": "maxiter",
    "max_time": "maxtime",
    "timeout": "maxtime",
    "n_jobs": "workers",
    "disp": "progress",
    "verbose": "progress",
    "func": "fun",
    "x_scale": "scale",
    "p0": "x0",
    "x0": "p0",
}
OPTION_SPELLINGS = {
    **dict.fromkeys(["tol", "atol", "ftol", "fatol", "xtol", "xatol", "gtol"], "tol"),
    **dict.fromkeys(["population", "popsize", "pop_size"], "population"),
    "polish": "polish",
    "equality_tolerance": "equality_tolerance",
}
# Arguments that `scipy.optimize.minimize` takes among its options.
NO_OPTIONS = (
    "maxfev",
    "maxiter",
    "maxtime",
    "target",
    "rng",
    "workers",
    "on_error",
    "eval_timeout",
    "scale",
    "progress",
)
