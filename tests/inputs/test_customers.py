import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.inputs.tables.customers import read_customers
from cascade_db.store.database import Database
from support.grids import make_grid

GRID = make_grid([0, 5, 5], [(0, 1, 0.1, 0), (1, 2, 0.1, 0)], [(0, 10, 0, 20)])


def read(folder, text):
    (path := folder / "customers.csv").write_text(text)
    return read_customers(path, GRID)[0].rows()


@pytest.mark.parametrize(
    "text",
    [
        "bus,customers,value_of_lost_load,critical\n2,12500,9000,yes\n3,40,,no\n",
        'Bus ID,Customers,VoLL ($/MWh),Critical?\n2,"12,500","$9,000",TRUE\n3,40,n/a,\n',
        "bus;customers;Value of lost load (EUR/kWh);critical\n2;12 500;9,00 €;x\n3;40;;0\n",
        "bus,customers,voll,critical\n2,12.5k,$9k,1\n3,40,,0\n",
    ],
)
def test_customers_are_read_however_they_are_written(tmp_path, text):
    assert read(tmp_path, text) == [(2, 12500, 9000, True), (3, 40, None, False)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,customers\n2,-4\n", ":2: customers is -4"),
        ("bus;customers\n2;12.500\n", "ambiguous"),
        ("bus,critical\n2,maybe\n", "yes or no"),
        ("bus,voll\n2,$5\n3,€5\n", "one currency"),
        ("bus,customers\n9,4\n", "no bus '9'"),
    ],
)
def test_doubtful_customers_are_refused(tmp_path, text, message):
    with pytest.raises(CascadeError, match=message):
        read(tmp_path, text)


def test_new_customers_reach_whatifs_and_withdraw_no_draws(small):
    def stored(table):
        with Database(small).reading() as session:
            return session.read(table)

    study.whatif(small, name="firm", scale_limit="1=2", draws=200, workers=1)
    before = stored("samplings")
    study.update(small, customers=pl.DataFrame({"bus": [2], "customers": [70]}))
    assert stored("bus_customers").sort("case_id").rows() == [(1, 2, 70, None, None), (2, 2, 70, None, None)]
    assert len(before) and stored("samplings").equals(before)
