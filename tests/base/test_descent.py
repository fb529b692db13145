import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from heliocouple.base.descent import solve_banded


@given(st.integers(1, 8), st.integers(1, 5), st.integers(0, 9))
def test_the_banded_solution_is_numpys(rows, size, reach):
    random, row = np.random.default_rng(rows), np.arange(rows).repeat(size)
    matrix = random.uniform(-1, 1, (len(row),) * 2) * (abs(row - row[:, None]) <= reach)
    matrix, right = (
        matrix + matrix.T + 2 * len(row) * np.eye(len(row)),
        random.normal(size=(rows, size)),
    )
    wanted = np.linalg.solve(matrix, right.ravel())
    np.testing.assert_allclose(solve_banded(matrix, right, reach).ravel(), wanted, atol=1e-12)
