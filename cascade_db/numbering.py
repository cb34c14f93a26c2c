"""How elements are numbered.

An index counts the branches from 0, and then a case's other elements. An id is what users and tables see: the branch
id, or -1, -2 and so on for the others, so that a new branch changes none of them.
"""

import numpy as np

from cascade_db.arrays import Ints


def element_ids(indices: Ints, branch_count: int) -> Ints:
    """Return the ids of element indices. Padding, -1, gives 0."""
    return np.where(indices < branch_count, indices + 1, branch_count - 1 - indices)


def element_indices(ids: Ints, branch_count: int) -> Ints:
    return np.where(ids >= 0, ids - 1, branch_count - 1 - ids)
