"""The sparse LU, against NumPy on the dense matrix of the tight constraints."""

from types import SimpleNamespace

import numpy as np
import pytest

from symnpp.canonical.lifting.arrays import Rows
from symnpp.numeric.lp import factors


def room(count, entries):
    return Rows(np.zeros(count + 2, np.int64), np.zeros(entries, np.int64), np.zeros(entries))


def dense(rows, count, width):
    matrix = np.zeros((count, width))
    for i in range(count):
        entries = slice(*rows.start[i : i + 2])
        np.add.at(matrix[i], rows.index[entries], rows.value[entries])
    return matrix


def basis_of(matrix, active, basic, off=(), entries=None):
    """The variables are the columns, then the rows. Rows that are `off` have no bounds."""
    (m, n), (row, column) = matrix.shape, np.nonzero(matrix)
    rows = Rows(np.searchsorted(row, np.arange(m + 1)), column, matrix[row, column])
    box = np.array([[0.0], [1.0]]).repeat(n + m, axis=1)
    box[:, [n + i for i in off]] = [[-np.inf], [np.inf]]
    lp = SimpleNamespace(rows=rows, box=box, order=np.array([len(basic)]), size=np.ones(n + m), cost=np.arange(n) - 1.5)
    lp.active, lp.basic, lp.position = np.resize(active, n), np.resize(basic, n), np.zeros(n + m, np.int64)
    tight, pivot_column, pivot_place = np.zeros((3, n), np.int64)
    basis = factors.Factors(
        *(lp, room(n, len(row)), tight, np.full(n + m, -1), pivot_column, np.zeros(n), pivot_place),
        *(room(n, entries or n * n + 3 * n) for _ in range(4)),
        *(room(20, 20 * n), np.zeros(factors.COUNTS, np.int64), *np.zeros((3, n + m + 2), np.int64), np.zeros(n)),
    )
    factors.transpose(rows, m, basis.by_column, n)
    return basis


def assert_solves(basis, matrix):
    n = matrix.shape[1]
    variables = np.vstack([np.eye(n), matrix, basis.lp.cost])
    tight, alpha = variables[basis.tight], np.zeros(n)
    assert np.linalg.matrix_rank(tight) == n
    assert basis.place[basis.tight].tolist() == [*range(n)] and (basis.place >= 0).sum() == n
    for p in range(-1, len(variables) - 1):
        factors.as_sum(basis, p, alpha)
        assert alpha == pytest.approx(np.linalg.solve(tight.T, variables[p]), rel=1e-7, abs=1e-7)
    changes = np.cos(np.arange(n))
    wanted = np.linalg.solve(tight, changes)
    factors.solve(basis, changes)
    assert changes[basis.pivot_place] == pytest.approx(wanted, rel=1e-7, abs=1e-7)


def random_basis(seed):
    random = np.random.default_rng(seed)
    n, m, k = 12, 14, random.integers(1, 13)
    matrix = random.normal(size=(m, n)) * (random.random((m, n)) < random.choice([0.1, 0.3, 0.9]))
    active, basic = random.permutation(m)[:k], random.permutation(n)[:k]
    matrix[active, basic] += 3
    return matrix, basis_of(matrix, active, basic), active, basic


@pytest.mark.parametrize("seed", range(20))
def test_both_solves_agree_with_numpy(seed):
    matrix, basis, active, basic = random_basis(seed)
    assert factors.factorise(basis)
    assert_solves(basis, matrix)
    factors.note_basis(basis)
    lp, k = basis.lp, len(basic)
    assert (lp.order[0], {*lp.active[:k]}, {*lp.basic[:k]}) == (k, {*active}, {*basic})
    assert (dense(basis.by_column, 12, 14) == matrix.T).all()


@pytest.mark.parametrize("seed", range(8))
def test_they_still_agree_after_each_update_until_there_is_no_room(seed):
    matrix, basis, _, _ = random_basis(seed)
    random, alpha = np.random.default_rng(seed), np.zeros(12)
    factors.factorise(basis)
    while not factors.is_full(basis):
        factors.as_sum(basis, p := random.choice(np.flatnonzero(basis.place < 0)), alpha)
        if len(places := np.flatnonzero(alpha)):
            factors.replace(basis, np.abs(alpha).argmax(), p, alpha, places, len(places))
            assert_solves(basis, matrix)
    assert basis.counts[factors.UPDATES] >= 18


def test_a_permuted_triangle_gets_no_fill():
    random = np.random.default_rng(0)
    matrix = np.tril(random.uniform(1, 2, (9, 9)))[random.permutation(9)][:, random.permutation(9)]
    basis = basis_of(matrix, range(9), range(9))
    assert factors.factorise(basis)
    assert basis.lower.start[9] + basis.upper.start[9] == np.count_nonzero(matrix) - 9
    assert_solves(basis, matrix)


def test_a_tiny_entry_is_not_taken_as_a_pivot():
    matrix = np.array([[1e-11, 1.0, 1.0], [1.0, 1.0, 2.0], [1.0, 3.0, 1.0]])
    basis = basis_of(matrix, range(3), range(3))
    assert factors.factorise(basis) and np.abs(basis.pivot).max() < 10
    assert_solves(basis, matrix)


@pytest.mark.parametrize(
    ("last_row", "settings"),
    [([0.4, 0.7, 1.0], {}), ([0.0, 0.0, 0.0], {}), ([5.0, 1.0, 1.0], {"off": [2]}), ([5.0, 1.0, 1.0], {"entries": 9})],
    ids=["dependent", "empty", "switched off", "no room"],
)
def test_a_row_that_cannot_be_used_gives_way_to_a_column(last_row, settings):
    matrix = np.array([[0.1, 0.2, 0.3], [0.3, 0.5, 0.7], last_row])
    basis = basis_of(matrix, range(3), range(3), **settings)
    assert not factors.factorise(basis)
    assert (basis.tight >= 3).sum() == 2
    assert_solves(basis, matrix)
