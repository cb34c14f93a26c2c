import pytest

from support.browser import launched


@pytest.fixture(scope="module")
def browser(chromium):
    with launched(chromium) as running:
        yield running
