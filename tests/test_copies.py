"""Whatever a public method returns can be pickled and copied, and printed on any console."""

import ast
import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

from aftdiag import AFT, compare

from .support import ROOT, again, quietly, simulated

FEW = {"n_resamples": 20}
RESULTS = {
    "summary": lambda fit: fit.summary(0.1),
    "Kaplan-Meier summary": lambda fit: fit.update(". ~ strata(g)").summary(),
    "t_test": lambda fit: fit.t_test("x = 0"),
    "wald_test": lambda fit: fit.wald_test("x = 0, u = 0"),
    "wald_test_terms": lambda fit: fit.wald_test_terms(),
    "check": lambda fit: fit.check(n_paths=50),
    "one test": lambda fit: fit.check(n_paths=50)["interaction"],
    "suggest": lambda fit: fit.check(n_paths=50).suggest(),
    "compare": lambda fit: compare(fit, fit.update(". ~ x"), n_paths=50),
    "table": lambda fit: fit.publication_table(crude=True),
    "subgroups": lambda fit: fit.subgroups("x"),
    "sensitivity": lambda fit: fit.sensitivity("g", **FEW),
    "adjusted": lambda fit: fit.adjusted_survival("g", **FEW),
    "influence": lambda fit: fit.influence(),
    "distribution": lambda fit: fit.check_distribution(),
}
FIGURES = {
    "forest": lambda fit: fit.plot_forest(),
    "survival": lambda fit: fit.plot_survival("g", **FEW),
    "time test": lambda fit: fit.check(n_paths=50)["time: x"].plot().figure,
}


@pytest.fixture(scope="module")
def fit():
    return AFT.from_formula("Surv(time, status) ~ x * g + u", simulated())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_copied_whole_and_prints_in_cp1252(fit, name):
    with quietly():
        result = RESULTS[name](fit)
        for other in (again(result), copy.deepcopy(result), copy.copy(result)):
            assert type(other) is type(result)
            assert str(other) == str(result)
        assert str(result).encode("cp1252", "replace").decode("cp1252") == str(result)


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_is_copied_whole(fit, name):
    def pixels(figure):
        figure.canvas.draw()
        return np.asarray(figure.canvas.buffer_rgba())

    figure = FIGURES[name](fit)
    other = again(figure)
    np.testing.assert_array_equal(pixels(other), pixels(figure))


def test_a_summary_opens_in_a_new_process_with_what_was_added(fit):
    summary = fit.summary(0.2)
    summary.add_extra_txt(["Protocol 17"])
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).as_csv(), end='')"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(summary), capture_output=True, cwd=ROOT
    )
    assert done.stdout.decode().splitlines() == summary.as_csv().splitlines()
    assert b"Protocol 17" in done.stdout


def test_only_figures_and_readers_of_text_hold_signs_that_cp1252_lacks():
    """Messages are too many to provoke, so their source is read."""
    readers = ("cells.py", "names.py", "detection.py")
    exempt = ("panels.py", "escaping.py", "text.py", "groups.py", *readers)
    for path in (k for k in (ROOT / "aftdiag").rglob("*.py") if not k.name.endswith(exempt)):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes if "_public" in path.parts else set(nodes) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
                assert text.encode("cp1252", "replace").decode("cp1252") == text, path
