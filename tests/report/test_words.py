import pytest
from hypothesis import given
from hypothesis import strategies as st

from cascade_db.report.words import amount, estimate, parts_of
from support.browser import numbers


@pytest.mark.parametrize(
    ("value", "words"),
    [(7.59e-6, "under 0.001"), (0.00421, "0.00421"), (999_999, "1 million"), (-5_734_000, "−5.73 million"), (0, "0")],
)
def test_amounts_read_as_prose(value, words):
    assert amount(value) == words


@given(st.lists(st.just(0) | st.floats(1, 1e11), min_size=1, max_size=6).filter(any), st.floats(0.001, 2))
def test_parts_add_up_to_their_total_as_written(parts, width):
    total = {"value": sum(parts), "low": sum(parts) / (1 + width), "high": sum(parts) * (1 + width)}
    written = [0 if words.startswith("under") else numbers(words)[0] for words in parts_of(total, parts)]
    assert sum(written) == pytest.approx(numbers(estimate(**total)[0])[0], rel=1e-12)
    assert written == pytest.approx(parts, abs=0.15 * total["value"])
    assert all(one == 0 for one, part in zip(written, parts, strict=True) if part == 0)
