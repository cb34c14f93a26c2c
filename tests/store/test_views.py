"""Each view against the same answer worked out in Python."""

import re
import subprocess
import sys
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from cascade_db import schemas, sql, study
from cascade_db.outages.distance import branch_distance_km
from cascade_db.store.session import public_relations, relations
from support.files import rows


def finds(database, k, until=10**9):
    query = f"SELECT branch_ids FROM trials JOIN known_sets USING (malignancy_id) WHERE k = {k} AND trial <= {until}"
    return Counter(tuple(ids) for (ids,) in rows(database, query))


def leader(counts):
    pairs = Counter(pair for ids in counts for pair in combinations(ids, 2))
    return min(pairs.items(), key=lambda item: (-item[1], item[0]), default=(None, 0))


def chao(counts):
    n1, n2 = (list(counts.values()).count(times) for times in (1, 2))
    return len(counts) + (n1**2 / (2 * n2) if n2 else n1 * (n1 - 1) / 2)


def test_chao_on_the_worked_example(small):
    study.sql(
        small,
        """INSERT INTO known_sets SELECT 1, id, 2, [id, id + 1], 9, 0, NULL FROM range(9) AS ids (id);
        INSERT INTO trials SELECT 1, '5', id, unnest(range([1, 1, 4, 2, 5, 2, 4, 1, 2][id + 1])), 'found', id, 1, 0
        FROM range(9) AS ids (id)""",
        write=True,
    )
    [row] = rows(small, "SELECT chao, chao_sd, chao_low, chao_high FROM set_sizes WHERE k = 2")
    assert row == pytest.approx((10.5, 2.29, 9.17, 21.89), abs=0.005)


def test_bounds_and_their_history(studied):
    true = {
        (a, b): count
        for a, b, count in rows(studied, "SELECT branch_1, branch_2, true_triples FROM internal.pair_scans")
    }
    history = rows(studied, "SELECT trials, chao, rcp, branch_1, branch_2 FROM internal.bound_history")
    for trials, low, high, *pair in history[::9]:
        counts = finds(studied, 3, trials)
        first, triples = leader(counts)
        assert (tuple(pair), low, high) == (first, chao(counts), pytest.approx(len(counts) * true[first] / triples))
    assert rows(studied, "SELECT chao, rcp FROM set_sizes WHERE k = 3") == [pytest.approx(history[-1][1:3])]
    [(since,)] = rows(studied, "SELECT leading_since_trial FROM leading_pair")
    assert leader(finds(studied, 3, since - 1))[0] != leader(finds(studied, 3, since))[0] == history[-1][3:]


def test_risk_follows_the_formula(studied):
    chosen = "k = 3 AND rho0 = 0.15 AND length_km = 300"
    known = {tuple(ids): mw for ids, mw in rows(studied, f"SELECT branch_ids, risk_mw FROM set_risk WHERE {chosen}")}
    mean_mw = np.mean([known[ids] for ids in finds(studied, 3)])
    [bounds] = rows(studied, "SELECT chao, rcp FROM set_sizes WHERE k = 3")
    assert len(finds(studied, 3)) < len(known) < max(bounds)
    expected = [sum(known.values()) + max(0, count - len(known)) * mean_mw for count in (0, *bounds)]
    actual = rows(studied, f"SELECT known_risk_mw, risk_low_mw, risk_high_mw FROM risk WHERE {chosen}")
    assert actual == [pytest.approx(expected, rel=1e-12)]


def test_what_is_outdated_is_null(studied):
    study.sql(studied, "DELETE FROM internal.pair_scans; DELETE FROM trials WHERE trial > 500", write=True)
    assert rows(studied, "SELECT DISTINCT risk_high_mw FROM risk WHERE k = 3") == [(None,)]
    assert rows(studied, "FROM accumulation_fit") == []


def test_distances_in_sql_and_python_agree(studied):
    assert branch_distance_km(np.array([0, 0, 4, 0.0]), np.array([0, 3, 0, 3.0])) == (3 + 5 + 3 + 3) / 4
    gap = study.sql(
        studied,
        """SELECT max(abs(distance_km - branch_distance_km(a.segment_km, b.segment_km))) FROM malignancy_distances
        JOIN branch_segments a ON a.branch_id = branch_1 JOIN branch_segments b ON b.branch_id = branch_2""",
    )
    assert gap.item() < 1e-9


def test_summaries_add_up(studied):
    def one(query):
        return rows(studied, query)[0][0]

    assert one("SELECT sum(risk_mw) FROM internal.risk_by_size") == pytest.approx(
        one("SELECT sum(known_risk_mw) FROM risk")
    )
    [(known, found)] = rows(studied, "SELECT known, found FROM set_sizes WHERE k = 3")
    assert one("SELECT sum(n3_sets) FROM branch_frequencies") == 3 * found < 3 * known
    assert one("SELECT max(pairs) FROM distance_percentiles WHERE k = 3") == 3 * found
    assert one("SELECT lost_mw FROM internal.size_percentiles WHERE k = 3 AND percentile = 50") == pytest.approx(
        one("SELECT median(lost_mw) FROM malignancies WHERE k = 3 AND times_found > 0")
    )
    benign = """SELECT median(internal.segment_distance_km(a.segment_km, b.segment_km))
        FROM branch_segments a, branch_segments b
        WHERE a.branch_id < b.branch_id AND [a.branch_id, b.branch_id] NOT IN (SELECT branch_ids FROM known_sets)"""
    sampled = one("SELECT distance_km FROM distance_percentiles WHERE benign AND percentile = 50")
    assert sampled == pytest.approx(one(benign), rel=0.02)
    study.enumerate_sets(studied, k=3)
    assert one("SELECT count(*) FROM internal.typical_sets WHERE k = 3") == one(
        "SELECT exact FROM set_sizes WHERE k = 3"
    )


def test_benign_distances_never_pair_every_branch_with_every_other(tmp_path):
    path = tmp_path / "large.duckdb"
    study.ingest(path, "case2383wp", secure=True)
    [(_, plan)] = rows(path, "EXPLAIN (ANALYZE, FORMAT JSON) SELECT * FROM distance_percentiles WHERE case_id = 1")
    most_rows = max(map(int, re.findall(r'"intermediate_rows": ?(\d+)', plan)))
    assert 1_000_000 <= most_rows < 2_000_000


def test_the_dictionary_describes_the_live_file(small):
    query = "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE schema_name = 'main'"
    columns = rows(small, f"{query} AND NOT internal")
    assert {relation for relation, *_ in columns} == set(public_relations())
    for relation, name, kind, comment in columns:
        assert schemas.column(relation, name) == schemas.Column(kind, comment), (relation, name)
    assert study.sql(small)["comment"].str.len_chars().min() > 10


READ_ALL = """
import sys
sys.path.insert(0, sys.argv[1])
import duckdb
assert duckdb.__version__.startswith("1.4")
connection = duckdb.connect(sys.argv[2], read_only=True)
print([len(connection.sql(f"FROM {name}").fetchall()) for name in sys.argv[3:]])
"""


def test_every_view_answers_in_a_plain_client_old_or_new(studied, old_duckdb):
    study.estimate(studied, all_orders=True, precision=0.5)
    study.recommend(studied, upgrades=1)
    study.sweep(studied, load=[90])
    study.recheck(studied, "dc", top=3)
    study.explain(studied, top=5)
    names = [f"{schemas.schema_of(name)}.{name}" for name in relations()]
    counts = {name: len(rows(studied, f"FROM {name}")) for name in names}
    assert all(counts[f"main.{name}"] for name in schemas.public()["The paper"])
    old = subprocess.run([sys.executable, "-c", READ_ALL, old_duckdb, studied, *counts], capture_output=True, text=True)
    assert old.stdout.strip().endswith(str(list(counts.values()))), old.stderr


def test_no_step_of_a_view_has_the_name_of_a_relation():
    """Each name that follows FROM or JOIN is taken for the relation, if there is one."""
    for kind in ("views", "queries"):
        for name, text in sql.texts(kind).items():
            steps = re.findall(r"^(?:WITH (?:RECURSIVE )?)?(\w+)(?: \([\w, ]+\))? AS (?:MATERIALIZED )?\(", text, re.M)
            assert not {*steps} & {*relations()}, name


def test_a_risk_that_no_search_has_looked_for_is_null(small):
    assert set(rows(small, "SELECT known_risk_mw, risk_low_mw, basis FROM total_risk")) == {
        (None, None, "not searched")
    }
