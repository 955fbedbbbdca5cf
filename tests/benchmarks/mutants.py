"""Switch off each rule behind a verdict in turn, and fail if no test notices.

Mutants are made in memory, in a forked process: no file is changed.
"""

import ast
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OBJECT = "tests/numerics/lags/test_line_verdict.py"
BIN = "tests/numerics/models/ensemble/test_verdict.py"
BANDS, LINES = (f"tests/numerics/models/bandfit/test_{name}verdict.py" for name in ("", "line_"))
REVIEW, ENSEMBLE = "tests/stages/test_lag_review.py", "tests/stages/test_ensemble.py"

# In these functions, every condition is dropped in turn, and every part of a compound one.
RULES = {
    "numerics/lags/verdicts.py": (("flagged",), OBJECT),
    "numerics/lags/line_verdict.py": (("_controls", "judge", "against_continuum"), OBJECT),
    "numerics/models/ensemble/verdict.py": (("systematic", "judge_bin", "_other_light"), BIN),
    "numerics/models/bandfit/verdict.py": (("_fault", "judge_lag"), BANDS),
    "numerics/models/bandfit/law.py": (
        ("judge_slope",),
        "tests/numerics/models/bandfit/test_law.py",
    ),
    "stages/lagfit/review.py": (("review", "_doubt"), REVIEW),
    "stages/lagfit/pure_line.py": (("_verdict",), "tests/stages/test_pure_line.py"),
    "stages/stack/verdict.py": (("judge", "_failures"), "tests/stages/test_stack_verdict.py"),
}
# The file, its text, what replaces that, and the tests (with a -k expression) that must notice.
EDITS = [
    (
        "numerics/lags/line_verdict.py",
        "(1.05, -math.inf, 1.5, 0.02)",
        "(0.2, -math.inf, 1.5, 0.02)",
        OBJECT,
        "",
    ),
    (
        "numerics/lags/line_verdict.py",
        "(1.05, -math.inf, 1.5, 0.02)",
        "(1.05, -math.inf, 0.5, 0.02)",
        OBJECT,
        "",
    ),
    (
        "numerics/lags/line_verdict.py",
        "(1.05, -math.inf, 1.5, 0.02)",
        "(1.05, -math.inf, 1.5, 0.2)",
        OBJECT,
        "",
    ),
    ("numerics/lags/line_verdict.py", "STRONG = 2.5", "STRONG = 0.5", OBJECT, ""),
    ("numerics/lags/line_verdict.py", "Odds(STRONG, 1.5)", "Odds(STRONG, 0.5)", OBJECT, ""),
    ("numerics/lags/line_verdict.py", "Odds(2.0, 0.5)", "Odds(1.0, 0.5)", LINES, ""),
    ("numerics/lags/line_verdict.py", "Odds(2.0, 0.5)", "Odds(2.0, 0.0)", LINES, ""),
    (
        "numerics/models/bandfit/lines.py",
        "scores > np.sqrt(",
        "scores > np.inf + np.sqrt(",
        "tests/stages/test_bandfit.py",
        "put_down_to_chance",
    ),
    ("numerics/models/ensemble/verdict.py", "= 3.0, 3.0, 3.5", "= 3.0, 1.0, 3.5", BIN, ""),
    ("numerics/models/ensemble/verdict.py", "= 3.0, 3.0, 3.5", "= 1.0, 3.0, 3.5", BIN, ""),
    (
        "numerics/models/ensemble/combine.py",
        "trust = 1 / (",
        "trust = 1 + 0 * (",
        ENSEMBLE,
        "slightly",
    ),
    (
        "numerics/models/ensemble/combine.py",
        "return most[0], most[1]",
        "return 0, 0",
        ENSEMBLE,
        "wild",
    ),
    (
        "numerics/models/ensemble/combine.py",
        "if backwards else",
        "if False else",
        ENSEMBLE,
        "leads",
    ),
    ("numerics/models/ensemble/combine.py", "whole.max() - 0.5", "np.inf", ENSEMBLE, "beyond"),
    ("numerics/models/ensemble/combine.py", "_most_trail(peak),", "0.0,", ENSEMBLE, "delayed"),
    (
        "numerics/models/ensemble/population.py",
        "2.0, HYPERPRIOR.sigma",
        "0.1, HYPERPRIOR.sigma",
        ENSEMBLE,
        "delayed",
    ),
    ("stages/lagfit/grid.py", "True, priors, width)", "True, priors)", REVIEW, "unrelated"),
    ("stages/lagfit/grid.py", "false_alarm=fit.false_alarm", "false_alarm=0", REVIEW, "chance"),
    ("stages/lagfit/grid.py", "_BEYOND_SEEING = 15.0", "_BEYOND_SEEING = 1e9", REVIEW, "seeing"),
    ("stages/lagfit/grid.py", "line.size if disc else None", "None", ENSEMBLE, "delayed"),
    ("stages/ensemble.py", 'self._mean("share")', "math.nan", ENSEMBLE, "delayed"),
    (
        "stages/lagfit/review.py",
        "left * between.delay",
        "left * abs(between.delay)",
        REVIEW,
        "bluer",
    ),
    ("stages/lagfit/rows.py", 'has("leads")', 'has("?")', REVIEW, "swapped"),
]


def dropped_conditions(source, functions):
    """Each mutant's description and source."""
    for function in ast.walk(tree := ast.parse(source)):
        for node in ast.walk(function) if getattr(function, "name", "") in functions else ():
            if not isinstance(node, ast.If | ast.IfExp):
                continue
            test = node.test
            variants = [ast.Constant(False)]
            if isinstance(test, ast.BoolOp):
                neutral = ast.Constant(isinstance(test.op, ast.And))
                variants += [
                    ast.BoolOp(test.op, [neutral if one is part else one for one in test.values])
                    for part in test.values
                ]
            for node.test in variants:
                yield f"line {test.lineno}: {ast.unparse(node.test)}", ast.unparse(tree)
            node.test = test


def passes(path, source, tests, expression=""):
    """Whether the tests pass with `source` in place of the file's."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            sys.exit(f"mutants: pytest ended with {status} for {path}")
        return status == pytest.ExitCode.OK
    real = SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, name: (
        compile(source, self.path, "exec") if Path(self.path) == path else real(self, name)
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os._exit(pytest.main(["-x", "-p", "no:cacheprovider", "-k", expression, str(ROOT / tests)]))


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import scipy.stats  # noqa: F401 (once, not in every child)

    mutants = []
    for name, (functions, tests) in RULES.items():
        path = ROOT / "revmap_cli" / name
        if not passes(path, path.read_text(), tests, "not mrk"):
            sys.exit(f"mutants: {tests} fails with no mutation")
        for what, source in dropped_conditions(path.read_text(), functions):
            mutants.append((f"{name}, {what}", path, source, tests, "not mrk"))
    for tests, expression in {edit[3:] for edit in EDITS}:
        if not passes(None, "", tests, expression):
            sys.exit(f"mutants: {tests} fails with no mutation")
    for name, old, new, tests, expression in EDITS:
        path = ROOT / "revmap_cli" / name
        if old not in (source := path.read_text()):
            sys.exit(f"mutants: {name} no longer holds {old!r}")
        mutants.append((f"{name}, {new}", path, source.replace(old, new), tests, expression))
    chosen = [m for m in mutants if not sys.argv[1:] or any(word in m[0] for word in sys.argv[1:])]
    survivors = [what for what, *mutant in chosen if passes(*mutant)]
    print(f"{len(chosen) - len(survivors)} of {len(chosen)} mutants were noticed")
    sys.exit("\n".join(f"survived: {what}" for what in survivors) or None)


if __name__ == "__main__":
    main()
