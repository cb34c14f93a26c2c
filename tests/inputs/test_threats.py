import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.outages.copula import joint_probability
from support.files import rows

P = 0.9158 / 8760


def pair_risk(database, correlation, degrees=None):
    query = "SELECT branch_1, branch_2, distance_km, lost_mw FROM malignancy_distances JOIN known_sets "
    first, second, km, lost_mw = np.array(rows(database, query + "USING (malignancy_id, k) WHERE k = 2")).T
    rho = correlation(first, second, km)[:, None]
    return lost_mw @ joint_probability(np.full((len(km), 2), P), rho, degrees_of_freedom=degrees)


def n2(risk):
    return risk.filter(k=2)["known_risk_mw"].item()


def test_kernels_and_attributes_add_up(studied, small_case, tmp_path):
    ids = np.arange(len(small_case.limit_mw)) + 1
    pl.DataFrame({"Branch": ids, "Owner": ids % 3}).write_csv(tmp_path / "owners.csv")
    (tmp_path / "threats.toml").write_text(
        """
        [[scenario]]
        name = "both"
        copula = "student-t"
        degrees_of_freedom = 6
        kernels = [{ rho0 = 0.1, length_km = 300 }, { rho0 = 0.2, length_km = 40 }]
        shared = [{ table = "owners.csv", column = "owner", rho = 0.25 }]
        """
    )
    expected = pair_risk(
        studied, lambda a, b, km: 0.1 * np.exp(-km / 300) + 0.2 * np.exp(-km / 40) + 0.25 * (a % 3 == b % 3), 6
    )
    assert n2(study.risk(studied, threats=tmp_path / "threats.toml")) == pytest.approx(expected, rel=1e-9)
    study.enumerate_sets(studied, k=3)
    assert study.risk(studied, scenario="both")["known_risk_mw"].null_count() == 0


def test_a_python_function_is_used_but_never_goes_stale(studied):
    threat = {
        "name": "ids",
        "kernels": {"rho0": 0.2, "length_km": 10},
        "distance": lambda first, second: second - first,
    }
    expected = pair_risk(studied, lambda a, b, km: 0.2 * np.exp((a - b) / 10))
    assert n2(study.risk(studied, threats=threat)) == pytest.approx(expected, rel=1e-9)
    study.enumerate_sets(studied, k=3)
    assert study.risk(studied, scenario="ids").filter(k=3)["known_risk_mw"].item() is None
    assert study.risk(studied, threats=threat).filter(k=3)["known_risk_mw"].item() > 0


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("kernels = [{ rho0 = 1.5, length_km = 3 }]", "kernels entry 1: rho0 is 1.5"),
        ("kernels = [{ rho0 = 0.1 }]", "length_km is missing"),
        ("kernels = [{ rho0 = 0.6, length_km = 3 }, { rho0 = 0.6, length_km = 9 }]", "add up to 1.2"),
        ('copula = "clayton"', "clayton"),
        ('copula = "student-t"', "degrees_of_freedom is missing"),
        ("kernal = 1", "'kernal' is not known"),
        ('distance = "os.system"', "must be a function"),
        ('shared = [{ table = "none.csv", column = "a", rho = 0.1 }]', "none.csv"),
    ],
)
def test_an_invalid_model_is_named_and_nothing_is_stored(small, tmp_path, entry, message):
    (file := tmp_path / "t.toml").write_text(f'[[scenario]]\nname = "good"\n[[scenario]]\nname = "bad"\n{entry}\n')
    before = small.read_bytes()
    with pytest.raises(CascadeError, match=f"t.toml, scenario 'bad'.*{message}"):
        study.risk(small, threats=file)
    assert small.read_bytes() == before


def test_the_terms_of_the_network_add_up(studied, small_case):
    branches = small_case.grid.branches
    ends = [set(pair) for pair in zip(branches.from_index, branches.to_index, strict=True)]

    def correlation(first, second, _):
        common = np.array([len(ends[int(a) - 1] & ends[int(b) - 1]) for a, b in zip(first, second, strict=True)])
        assert common.max() > 0
        return 0.1 + 0.2 * common + 0.3 * (common == 2)

    threat = {"name": "near", "constant": 0.1, "parallel": 0.3, "substation": 0.2}
    assert n2(study.risk(studied, threats=threat)) == pytest.approx(pair_risk(studied, correlation), rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"substation": 0.5}, "add up to 1, with substation counted for both ends"),
        ({"constant": -0.1}, "constant is -0.1"),
        ({"decay": 0.2}, "decay: it must be a table"),
        ({"decay": {"rho": 0.2}}, "either length_km or length_hops"),
        ({"decay": {"rho": 0.2, "length_hops": 0}}, "length_hops is 0"),
        ({"name": "bell\a"}, "cannot be printed"),
    ],
)
def test_a_bad_term_is_named(small, keys, message):
    with pytest.raises(CascadeError, match=message):
        study.risk(small, threats={"name": "bad", **keys})


def test_a_pasted_no_break_space_in_a_name_is_a_space(studied):
    study.risk(studied, threats={"name": "ice\u00a0storm", "constant": 0.1})
    assert n2(study.risk(studied, scenario="ice storm")) > 0
