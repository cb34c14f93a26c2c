"""Units, buses, substations and groups as the starts of blackouts."""

import shutil
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.store.study import Study
from support.files import ingested, rows
from support.grids import random_case

GROUPS = pl.DataFrame(
    {"name": ["towers", "plant"], "members": ["1 3", "bus 2 4"], "frequency": [0.5, 0.1], "duration": [24.0, 6.0]}
)


def plain_malignancies(database, largest_k):
    """Take each set's named members out by hand, on a case that has no elements."""
    case = Study(database).case
    plain = DcSimulator(type(case)(case.grid, case.limit_mw, case.threshold_mw))
    members = {index + 1: ([index], [], []) for index in range(len(case.limit_mw))}
    members |= {-number: (one.branches, one.units, one.buses) for number, one in enumerate(case.elements, 1)}
    found = {}
    for k in range(1, largest_k + 1):
        for ids in combinations(members, k):
            if not any(smaller < frozenset(ids) for smaller in found):
                branches, units, buses = ([index for one in ids for index in members[one][part]] for part in range(3))
                if (lost_mw := plain.cascade(branches, units=units, buses=buses).lost_mw) >= case.threshold_mw:
                    found[frozenset(ids)] = lost_mw
    return found


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_every_search_finds_what_brute_force_does(tmp_path, seed):
    case = random_case(seed, buses=7, extra=5, threshold=0.45)
    database = ingested(tmp_path, case, initiators="units,buses", elements=GROUPS)
    study.sample(database, trials=150)
    study.scan(database)
    study.enumerate_sets(database, k=3)
    query = "SELECT element_ids, lost_mw FROM malignancies WHERE k <= 3"
    stored = {frozenset(ids): lost_mw for ids, lost_mw in rows(database, query)}
    assert stored == pytest.approx(plain_malignancies(database, 3))
    assert any(min(ids) < 0 < max(ids) for ids in stored)

    p = dict(rows(database, "SELECT element_id, outage_probability FROM elements"))
    expected = sum(np.prod([p[one] for one in ids]) * lost_mw for ids, lost_mw in stored.items())
    assert study.risk(database, rho0=0, length_km=0)["known_risk_mw"].sum() == pytest.approx(expected)
    assert rows(database, "FROM set_risk WHERE probability IS NULL") == []
    study.explain(database, top=10_000)
    sizes = "SELECT malignancy_id, round(sum(lost_mw), 6) FROM {} GROUP BY ALL ORDER BY ALL"
    assert rows(database, sizes.format("internal.cascade_losses")) == rows(
        database, sizes.format("known_sets WHERE k <= 3")
    )


def test_a_group_has_its_rate_its_name_and_its_branches(tmp_path, small_case):
    database = ingested(tmp_path, small_case, elements=GROUPS)
    query = "SELECT branch_ids, outage_probability * 8760, outage_hours FROM elements WHERE element = 'towers'"
    assert rows(database, query) == [([1, 3], pytest.approx(12), 24)]
    study.enumerate_sets(database)
    [(names, branch_ids), *_] = rows(
        database, "SELECT elements, branch_ids FROM malignancies WHERE 'towers' IN elements"
    )
    assert {1, 3} <= set(branch_ids) and len(names) < len(branch_ids)

    study.whatif(database, scale_outage_rate={"Towers": 0.25}, add_parallel=[5])
    assert [hours for _, hours, _ in rows(database, query)] == pytest.approx([12, 3])
    study.update(database, outage_rates=pl.DataFrame({"element": ["towers"], "hours_per_year": [8.0]}))
    assert [hours for _, hours, _ in rows(database, query)] == pytest.approx([8, 2])


def test_a_con_file_gives_groups_and_a_table_substations(tmp_path, small_case):
    (tmp_path / "groups.con").write_text("CONTINGENCY 'yard'\nDISCONNECT BUS 3\nEND\nEND\n")
    yards = pl.DataFrame({"bus": [1, 2], "substation": "North"})
    database = ingested(
        tmp_path, small_case, elements=tmp_path / "groups.con", initiators=["substations"], substations=yards
    )
    opened = dict(rows(database, "SELECT element, branch_ids FROM elements WHERE is_default AND kind <> 'branch'"))
    at = "SELECT list(branch_id ORDER BY branch_id) FROM branches WHERE from_bus IN {0} OR to_bus IN {0}"
    assert [(opened["substation North"],)] == rows(database, at.format((1, 2)))
    assert [(opened["yard"],)] == rows(database, at.format([3]))
    assert rows(database, "SELECT count(*) FROM case_changes WHERE warning AND detail LIKE '%placeholder%'") == [(2,)]


@pytest.mark.parametrize(
    ("columns", "trips"),
    [({"mttf": 876.0}, 10), ({"frequency": 4.0, "duration": 80.0}, 4), ({"FOR": 0.2, "MTTR": 219.0}, 10)],
)
def test_a_unit_counts_by_its_trips(tmp_path, small_case, columns, trips):
    bus = small_case.grid.units.bus_index[0] + 1
    table = pl.DataFrame([{"unit": f"{bus}-1", **columns}])
    database = ingested(tmp_path, small_case, initiators="units", outage_rates=table, response_minutes=15)
    query = "SELECT outage_probability * 8760, outage_hours FROM elements WHERE NOT is_default"
    assert rows(database, query) == [(pytest.approx(trips / 4), 0.25)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initiators": "towers"}, "Choose from"),
        ({"elements": GROUPS.with_columns(name=pl.lit("same"))}, "is taken"),
        ({"elements": GROUPS.with_columns(members=pl.lit("bus 99"))}, ":1: There is no bus"),
        ({"elements": GROUPS.drop("duration")}, "no duration"),
        ({"elements": GROUPS.with_columns(members=pl.lit("1 then 2"))}, "more than an outage"),
        ({"outage_rates": pl.DataFrame({"unit": ["1-1"], "mttf": [900.0]})}, "--initiators"),
    ],
)
def test_bad_elements_are_refused(tmp_path, small_case, options, message):
    with pytest.raises(CascadeError, match=message):
        ingested(tmp_path, small_case, **options)
    assert not list(tmp_path.glob("*.duckdb"))


def test_a_planners_table_against_the_cascades(tmp_path, small_case):
    database, simulator = ingested(tmp_path, small_case, elements=GROUPS), DcSimulator(small_case)
    table = study.simulate_sets(database, substations=True)
    by_bus = {f"substation {bus + 1}": simulator.cascade([], buses=[bus]) for bus in range(18)}
    assert table["lost_mw"].is_sorted(descending=True)
    assert table["cascading_mw"].max() > 0
    for row in table.iter_rows(named=True):
        cascade = by_bus.pop(row["set"])
        assert (row["cut_off_mw"], row["lost_mw"]) == pytest.approx((cascade.load_shed_mw[0], cascade.lost_mw))
        assert (row["worst_loading"] > 1) == bool(row["tripped"])
    assert not by_bus

    row = study.simulate_sets(database, [[1, 3]]).row(0, named=True)
    loading = np.abs(simulator.flows_mw([0, 2])) / small_case.limit_mw
    assert (row["worst_loading"], row["worst_branch_id"]) == (pytest.approx(loading.max()), loading.argmax() + 1)
    assert study.simulate(database, ["towers"]).equals(study.simulate(database, [1, 3]))


def test_then_equals_a_what_if_with_scopf(small):
    study.whatif(small, take_out=[3], scopf=True, name="after")
    staged = study.simulate_sets(small, [[3, "then", second, 7] for second in (1, 2, 4, 5)])
    plain = study.simulate_sets(small, [[second, 7] for second in (1, 2, 4, 5)], case="after")
    assert staged["lost_mw"].to_list() == pytest.approx(plain["lost_mw"].to_list())
    assert staged["worst_loading"].to_list() == pytest.approx(plain["worst_loading"].to_list())
    assert [(staged["shed_mw"][0],)] == [pytest.approx(*rows(small, "SELECT shed_mw FROM cases WHERE name = 'after'"))]


def test_an_ordinary_day_of_rts_gmlc_is_no_blackout(shared, tmp_path):
    folder, database = shared / "data/rts_gmlc", tmp_path / "rts.duckdb"
    study.ingest(database, folder / "RTS_GMLC.m", initiators="units", outage_rates=folder / "year/gen.csv")
    study.enumerate_sets(database)
    [(units, expected_out)] = rows(
        database, "SELECT count(*), sum(outage_probability) FROM elements WHERE kind = 'unit'"
    )
    mttf = pl.read_csv(folder / "year/gen.csv", infer_schema_length=None)["MTTF Hr"]
    assert (units, expected_out) == (158, pytest.approx((0.5 / mttf.filter(mttf > 0)).sum()))
    [(chance,)] = rows(database, "SELECT sum(probability) FROM set_risk WHERE rho0 = 0 AND length_km = 0")
    assert chance == pytest.approx(0.5 / 1100 + 0.5 / 967, rel=0.05)  # two large units, whose FOR adds up to 15%


@pytest.mark.long
def test_the_shared_study_with_groups_lies_within_its_intervals(shared, tmp_path):
    folder, database = shared / "data/small", tmp_path / "groups.duckdb"
    study.ingest(database, folder / "grid.m", outage_rates=folder / "rates.csv", elements=folder / "elements.csv")
    exact, covered = pl.read_csv(folder / "expected.csv").filter(study="elements"), []
    for seed in range(100):
        found = study.assess(
            shutil.copy(database, tmp_path / "own.duckdb"), rho0=0, length_km=0, seed=seed, workers=1, operators="none"
        )
        covered.append(
            exact.join(found, on="quantity", maintain_order="left")
            .select(pl.col("value").is_between("low", "high"))
            .to_series()
        )
    assert np.shape(covered)[1] == 4
    assert np.mean(covered, axis=0).min() >= 0.9
