"""Matrices that are given as arrays, dense or sparse, mean what the typed lists do."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import symnpp
from symnpp.model.expr import walk

TEXT = "minimize {}\nsubject to\n  A x >= 1\n  -1 <= x <= 2\nx in R^n\nparam n\nparam A\n"
SMALL = np.array([[2, 0, -0.5], [0, 1, 0], [0.1, 0, 3]])


def problem(objective, matrix):
    return symnpp.parse(TEXT.format(objective), params={"n": matrix.shape[0], "A": matrix})


@pytest.mark.parametrize("objective", ["x' A x", "(x - 1)' A' (x - 1)", "sum(A A x) + A[1, 2] + A[3, 1]", "sum(2*A x)"])
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.coo_matrix, scipy.sparse.csr_array])
def test_an_array_means_what_its_lists_do(objective, kind):
    typed = symnpp.solve(TEXT.format(objective), params={"n": 3, "A": SMALL.tolist()})
    given = pickle.loads(pickle.dumps(problem(objective, kind(SMALL))))
    assert symnpp.solve(given).objective == pytest.approx(typed.objective, abs=1e-5)
    assert "0.1" in given.to_text()


def test_a_zero_keeps_its_factors_domain():
    text = "minimize sum(x) + sum(A*sqrt(x))\nsubject to\n  -1 <= x <= 2\nx in R^2\nparam A\n"
    result = symnpp.solve(text, params={"A": scipy.sparse.csr_matrix([[1, 0], [0, 0]])})
    assert result.objective == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("is_dense", [False, True])
def test_zeros_are_no_terms(is_dense):
    band = scipy.sparse.eye(1300) + scipy.sparse.eye(1300, k=1)
    band = band.toarray() if is_dense else band
    assert sum(1 for _ in walk(problem("(x - 1)' A x", band)._model.formulas)) < 50 * 1300
    with pytest.raises(symnpp.InputError, match="entry by entry"):
        problem("sum(A + 1)", band)


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e-320])
def test_an_entry_out_of_range_is_refused(entry):
    with pytest.raises(symnpp.InputError, match="value for A"):
        problem("x' A x", np.where(SMALL == 1, entry, SMALL))
