"""`load`: the result so far, from a checkpoint alone."""

import os

from skmeta._api.earlier import Inheritance, Source
from skmeta._api.stored import read_stored
from skmeta._core.floats import OwnArithmetic
from skmeta._core.public import public
from skmeta._run.checkpoint.format import locate
from skmeta._run.results.result import Result, details_of, keep_details
from skmeta._run.results.summary import build_result
from skmeta._run.stop import Reason


@public()
def load(path: str | os.PathLike[str]) -> Result:
    """Return the result so far from a checkpoint of `minimize`, `pareto` or a fit.

    It needs no function and no bounds. It only reads the file, so the run may go on.

    Parameters
    ----------
    path : path
        What the run was given as ``checkpoint``.

    Returns
    -------
    Result
        The best point or the front, ``evaluations`` and `Result.report`. A file does not
        show that a search has converged, so ``success`` is false. A fit has its ``cost``
        and residuals, but no errors. A choice that is no string, number or None is a text
        that describes it.

        A file in a format before version 4 lacks the bounds of constraints and limits. If
        its run had any, ``x`` is None and the table has no column ``feasible``, until the
        run has been resumed once.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import skmeta
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.sqlite")
    ...     result = skmeta.minimize(sum, [(1, 2)], maxfev=9, checkpoint=path, rng=0)
    ...     stored = skmeta.load(path)
    >>> stored.nfev, stored.fun == result.fun
    (9, True)
    """
    with OwnArithmetic():
        notes, statement, run, rows, table, judged = read_stored(*locate(path))
        inheritance = Inheritance(statement, run)
        known = [notes["earlier"][at] for at in notes.get("known", ())]
        inheritance.read([Source.from_note("earlier", note) for note in known])
        inheritance.hand_over()
        run.absorb(rows, table)
        result = build_result(run, "checkpoint", Reason.STORED, inheritance.listed())
    for key in ("method", "nit"):
        result.pop(key, None)
    if not judged:
        result = _unjudged(result)
    if notes.get("functions", {}).get("gave_all"):
        origin = notes["functions"]["origin"]
        keep_details(result, {"origin": origin, "inherits_unchecked": False})
    return result


def _unjudged(result: Result) -> Result:
    """Keep the evaluations alone, as it is not known which are feasible."""
    del result.evaluations["feasible"]
    bare = Result({key: result[key] for key in ("success", "status", "nfev", "nfail")})
    bare.update(x=None, fun=float("nan"), evaluations=result.evaluations)
    bare.message = (
        f"{result.nfev} evaluations are stored, but in an older format that lacks the "
        "bounds of the constraints. Resume the run once, and the file will have them."
    )
    keep_details(bare, {"constraints": details_of(result).get("constraints", [])})
    return bare
