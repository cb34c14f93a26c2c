"""Telling when memory has run out, which each library reports in its own words."""

import re

_WORDS = re.compile(
    r"out of memory|cannot allocate|failed to allocate|bad_alloc|failed to map segment|not enough memory|"
    r"can't start new thread|could not spawn threads|Resource temporarily unavailable",
    re.IGNORECASE,
)


def ran_out_of_memory(error: BaseException | None) -> bool:
    """Say whether this error, or one that caused it, is a lack of memory, or of room for a library or a thread."""
    if error is None:
        return False
    return isinstance(error, MemoryError) or bool(_WORDS.search(str(error))) or ran_out_of_memory(error.__cause__)
