import pytest

import cascade_db
from cascade_db import CascadeError, study
from support.files import ingested
from support.released import released

SAME = "SELECT count(*), max(abs(cascade_loss(case_id, {}) - lost_mw)) FROM malignancies"


def test_it_gives_each_cases_stored_losses(studied):
    study.whatif(studied, load_scale=0.97, all_orders=False)
    assert study.sql(studied, "SELECT count(DISTINCT case_id) FROM malignancies").item() == 2
    for write in (False, True):
        count, error_mw = study.sql(studied, SAME.format("branch_ids"), write=write).row(0)
        assert (count > 50, error_mw < 1e-9) == (True, True)
    with cascade_db.connect(studied) as connection:
        query = "SELECT cascade_loss(1, []), cascade_loss(1, NULL), cascade_loss(1, [3, 3]) - cascade_loss(1, [3])"
        assert connection.sql(query).fetchall() == [(0, None, 0)]
    study.sample(studied, trials=1)  # nothing holds the file


def test_it_takes_other_elements_and_files_of_format_1(small_case, tmp_path):
    database = ingested(tmp_path, small_case, initiators="units")
    assert study.sql(database, SAME.format("element_ids") + " WHERE element_ids[1] < 0").row(0)[1] == 0
    assert study.sql(released(tmp_path, 1), SAME.format("branch_ids") + " WHERE case_id = 1").row(0)[1] < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("9, [1]", "no case_id 9"), ("1, [33]", "element 33"), ("1, [0, -1]", "0 and -1"), ("1, [1, NULL]", "NULL")],
)
def test_it_names_what_is_wrong(small, arguments, words):
    with pytest.raises(CascadeError, match=words):
        study.sql(small, f"SELECT cascade_loss({arguments})")
