from cascade_db import study
from cascade_db.grid.initiators import ElementFinder
from cascade_db.store.study import Study
from support.files import ingested, rows


def test_every_element_is_shown_with_its_buses_names_and_found_by_that(small_case, tmp_path):
    names = [f"Town {letter}" for letter in "ABCDEFGHIJKLMNOPQR"]
    database = ingested(
        tmp_path, small_case, names=names, initiators="units,buses,substations", rating_scale=0.5, secure=True
    )
    case, stored = Study(database).case, [name for (name,) in rows(database, "SELECT element FROM elements")]
    spoken, finder = [case.element_name(index) for index in range(len(stored))], ElementFinder(case.grid, case.elements)
    for labels in (stored, spoken):
        assert all("Town" in label for label in labels)
        assert [finder.index(label) for label in labels] == list(range(len(labels)))
    assert case.elements[0].name == stored[32].partition(" (")[0]
    assert "Town" in study.sql(database, "SELECT detail FROM case_changes WHERE topic = 'secure'").item()
