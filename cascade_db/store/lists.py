"""Columns of lists. They are built from buffers, as `pyarrow.array` imports pandas, which takes a third of a second."""

import numpy as np
import polars as pl
import pyarrow as pa

from cascade_db.arrays import Ints


def int_lists(values: Ints, lengths: Ints) -> pl.Series:
    """Cut the values into lists of these lengths."""
    offsets = pa.py_buffer(np.r_[0, np.cumsum(lengths)].astype(np.int32))
    items = pl.Series(values.astype(np.int32)).to_arrow()
    return pl.Series(pa.Array.from_buffers(pa.list_(pa.int32()), len(lengths), [None, offsets], children=[items]))
