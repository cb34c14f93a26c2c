import pytest

from cascade_db import CascadeError
from cascade_db.extras import import_extra


def test_an_absent_extra_gives_the_command():
    with pytest.raises(CascadeError, match=r'Reading needs not_there.*run: pip install "\.\[more\]"'):
        import_extra("not_there", "more", "Reading")


@pytest.mark.parametrize(
    ("source", "cause"), [("import not_there", "No module named 'not_there'"), ("raise OSError('no libz')", "no libz")]
)
def test_a_broken_extra_shows_its_cause(tmp_path, monkeypatch, source, cause):
    (tmp_path / "broken_extra.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(CascadeError, match=f"installed but fails to import .*{cause}"):
        import_extra("broken_extra", "more", "Reading")
