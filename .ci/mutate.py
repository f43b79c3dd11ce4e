"""Break the code on purpose, one change at a time, and list what the tests miss.

Run it from the top of the repository, on a system that has ``fork``::

    python .ci/mutate.py skmeta/_core/order.py skmeta/_core/arrays.py
    python .ci/mutate.py skmeta/_core/order.py --rerun
    python .ci/mutate.py skmeta/_core/order.py --tests tests/_problem

Each mutant runs in a forked process, which gets the changed module from an import hook.
The source files are only read, so an interpreter that a test starts sees no mutation.
"""

import argparse
import ast
import copy
import gc
import importlib
import importlib.machinery
import importlib.util
import json
import os
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

# Imported once, before forking. None of them may import the code under test.
PRELOADED = ["numpy", "scipy.optimize", "scipy.stats", "joblib", "pytest", "hypothesis"]
PYTEST_FLAGS = ["-x", "-q", "--assert=plain", "-p", "no:cacheprovider"]
# A mutant may take this many times the unmutated run, plus seconds for a busy machine.
TIMEOUT_FACTOR = 4
TIMEOUT_MARGIN = 3.0
# A mutant that allocates without end fails here, before the machine starts to swap.
MEMORY_BYTES = 4 << 30
# The exit status of a run that passed without importing the module.
NOT_IMPORTED = 99


def both_ways(*pairs: tuple[Any, Any]) -> dict[Any, Any]:
    return dict(pairs) | {second: first for first, second in pairs}


OPERATORS = both_ways(
    (ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or), (ast.BitAnd, ast.BitOr)
) | {ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, ast.Pow: ast.Mult}
NEGATED = both_ways(
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
)
BOUNDARY_MOVED = both_ways((ast.Lt, ast.LtE), (ast.Gt, ast.GtE))
NAMES = both_ways(("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"))


class Mutant(NamedTuple):
    line: int
    column: int
    change: str
    key: str  # holds no line number, so that it outlasts edits elsewhere in the file
    code: CodeType


def altered(node: ast.AST, **fields: Any) -> ast.AST:
    twin = copy.copy(node)
    vars(twin).update(fields)
    return twin


def replacements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield each wrong version of one node."""
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op):
            if type(op) in OPERATORS:
                yield altered(node, op=OPERATORS[type(op)]())
        case ast.Compare(ops=ops):
            for place, comparison in enumerate(ops):
                for table in (NEGATED, BOUNDARY_MOVED):
                    if swap := table.get(type(comparison)):
                        yield altered(node, ops=[*ops[:place], swap(), *ops[place + 1 :]])
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield node.operand
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            yield altered(node, id=NAMES[name])
        case ast.Attribute(attr=name, ctx=ast.Load()) if name in NAMES:
            yield altered(node, attr=NAMES[name])
        case ast.Constant(value=bool(flag)):
            yield altered(node, value=not flag)
        case ast.Constant(value=int(whole)):
            yield altered(node, value=whole + 1)
        case ast.Constant(value=float(real)):
            yield altered(node, value=1.5 * real or 1.0)
    if has_side_effect(node):
        yield ast.copy_location(ast.Pass(), node)


def has_side_effect(node: ast.AST) -> bool:
    """Whether a statement changes an object, and can go without leaving a name unbound."""
    match node:
        case ast.AugAssign() | ast.Expr(value=ast.Call()):
            return True
        case ast.Assign(targets=targets):
            parts = [part for target in targets for part in ast.walk(target)]
        case ast.AnnAssign(target=target, value=ast.expr()):
            parts = [target]
        case _:
            return False
    return any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts)


def sites(parent: ast.AST) -> Iterator[tuple[ast.AST, str, ast.AST]]:
    """Yield (parent, field, node) for all code but annotations and error texts."""
    if isinstance(parent, ast.Raise | ast.JoinedStr):
        return
    for field, value in ast.iter_fields(parent):
        if field not in ("annotation", "returns", "msg"):
            for node in value if isinstance(value, list) else [value]:
                if isinstance(node, ast.AST):
                    yield parent, field, node
                    yield from sites(node)


def mutants(path: Path) -> Iterator[Mutant]:
    source = path.read_text(encoding="utf-8")
    tree = ast.parse(source)
    lines = source.splitlines()
    seen: Counter[str] = Counter()
    for parent, field, node in list(sites(tree)):
        original = getattr(parent, field)
        for wrong in replacements(node):
            if isinstance(original, list):
                setattr(parent, field, [wrong if old is node else old for old in original])
            else:
                setattr(parent, field, wrong)
            code = compile(tree, path.resolve(), "exec")
            setattr(parent, field, original)
            assert isinstance(node, ast.expr | ast.stmt)
            change = f"{ast.unparse(node)}  ->  {ast.unparse(wrong)}"
            key = f"{lines[node.lineno - 1].strip()} | {change}"
            seen[key] += 1
            yield Mutant(
                node.lineno, node.col_offset + 1, change, f"{key} | {seen[key]}", code
            )


class Hook(importlib.machinery.SourceFileLoader):
    """Finds one module, and loads given code in place of its file."""

    def __init__(self, path: Path, code: CodeType) -> None:
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        super().__init__(name, str(path.resolve()))
        self.code = code
        self.used = False

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != self.name:
            return None
        return importlib.util.spec_from_file_location(name, self.path, loader=self)

    def get_code(self, fullname: str) -> CodeType:
        self.used = True
        return self.code


def run_tests(hook: Hook, tests: list[str], timeout: float, log: Path) -> int | None:
    """Return the exit status of pytest in a forked process, or None if time ran out."""
    child = os.fork()
    if not child:
        status = 1
        try:
            os.setsid()
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
            output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
            os.dup2(output, sys.stdout.fileno())
            os.dup2(output, sys.stderr.fileno())
            sys.meta_path.insert(0, hook)
            flags = [*PYTEST_FLAGS, "--tb=native", f"--basetemp={log.parent / 'tests'}"]
            status = sys.modules["pytest"].main([*flags, *tests])
            if not status and not hook.used:
                status = NOT_IMPORTED
            sys.stdout.flush()
        finally:
            os._exit(status)
    deadline = time.monotonic() + timeout
    finished = 0
    try:
        while time.monotonic() < deadline:
            finished, status = os.waitpid(child, os.WNOHANG)
            if finished:
                return os.waitstatus_to_exitcode(status)
            time.sleep(0.002)
        return None
    finally:
        # The child leads a group of its own, so this also ends workers that it left.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)
        if not finished:
            os.waitpid(child, 0)


def preload(scratch: Path, extra: list[str]) -> None:
    """Do once what every mutant would otherwise repeat."""
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = str(scratch / "hypothesis")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path.insert(0, str(Path.cwd()))
    for name in [*PRELOADED, *extra]:
        importlib.import_module(name)
    # One failing example is enough, so none is shrunk.
    hypothesis = sys.modules["hypothesis"]
    hypothesis.settings.register_profile("mutants", phases=["explicit", "generate"])
    hypothesis.settings.load_profile("mutants")
    sys.pycache_prefix = str(scratch / "bytecode")
    sys.dont_write_bytecode = False
    gc.freeze()


def try_mutants(path: Path, tests: list[str], killed: set[str], log: Path) -> Counter[str]:
    """Print the survivors and count the outcomes. Skips `killed`, and adds to it."""
    started = time.monotonic()
    unchanged = Hook(path, compile(path.read_bytes(), path.resolve(), "exec"))
    status = run_tests(unchanged, tests, float("inf"), log)
    if status == NOT_IMPORTED:
        sys.exit(f"{path}: the tests do not import it, or it was preloaded.")
    if status:
        sys.exit(f"{log.read_text()}\n{path}: the tests fail without any mutation.")
    timeout = TIMEOUT_FACTOR * (time.monotonic() - started) + TIMEOUT_MARGIN

    outcomes: Counter[str] = Counter()
    for mutant in mutants(path):
        if mutant.key in killed:
            outcomes["killed earlier"] += 1
            continue
        status = run_tests(Hook(path, mutant.code), tests, timeout, log)
        if status == 0:
            outcomes["survived"] += 1
            print(f"{path}:{mutant.line}:{mutant.column}: {mutant.change}", flush=True)
        else:
            outcomes["timed out" if status is None else "failed a test"] += 1
            killed.add(mutant.key)
    return outcomes


def summary(name: object, outcomes: Counter[str]) -> str:
    total = outcomes.total()
    killed = total - outcomes["survived"]
    details = ", ".join(f"{count} {kind}" for kind, count in sorted(outcomes.items()))
    share = f"{killed / total:.1%}: {details}" if total else "nothing to mutate"
    return f"{name}: killed {killed} of {total} ({share})"


def mirrored_tests(path: Path) -> list[str]:
    """Return tests/x/test_y.py for skmeta/x/y.py."""
    return [str(Path("tests", *path.parts[1:-1], f"test_{path.name}"))]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path, help="the modules to mutate")
    parser.add_argument("--tests", nargs="+", help="run these, not the mirrored test file")
    parser.add_argument(
        "--rerun", action="store_true", help="try only earlier survivors and new mutants"
    )
    parser.add_argument(
        "--record",
        type=Path,
        default=Path(".cache/mutants.json"),
        help="where killed mutants are remembered (default: %(default)s)",
    )
    parser.add_argument(
        "--preload", nargs="+", default=[], help="more slow imports, such as sklearn.svm"
    )
    arguments = parser.parse_args()
    for path in arguments.files:
        if not path.is_file() or not path.resolve().is_relative_to(Path.cwd()):
            parser.error(f"{path} is not a file below the working directory")

    record = json.loads(arguments.record.read_text()) if arguments.record.exists() else {}
    arguments.record.parent.mkdir(parents=True, exist_ok=True)
    total: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        preload(Path(scratch), arguments.preload)
        for given in arguments.files:
            path = given.resolve().relative_to(Path.cwd())
            tests = arguments.tests or mirrored_tests(path)
            killed = set(record.get(str(path), []) if arguments.rerun else [])
            outcomes = try_mutants(path, tests, killed, Path(scratch, "pytest.log"))
            print(summary(path, outcomes), flush=True)
            total += outcomes
            record[str(path)] = sorted(killed)
            arguments.record.write_text(json.dumps(record, indent=1))
    print(summary("total", total))


if __name__ == "__main__":
    main()
