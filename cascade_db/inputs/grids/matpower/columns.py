"""The names of the columns in MATPOWER's case format, as its manual lists them."""


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=1)}


def _moved_last(columns: dict[str, int], names: str) -> dict[str, int]:
    last = {name: columns[name] for name in names.split()}
    return {name: number for name, number in columns.items() if name not in last} | last


BUS_TYPES = _numbered("PQ PV REF NONE")
BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
BRANCH = _numbered(
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
)
_CAPABILITY_AND_RAMPS = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
GEN = _numbered(
    f"GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN {_CAPABILITY_AND_RAMPS} MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
COST_MODELS = _numbered("PW_LINEAR POLYNOMIAL")
COST = _numbered("MODEL STARTUP SHUTDOWN NCOST COST")
DC_LINE = _numbered("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")
SWITCH = _numbered("F_BUS T_BUS PSW QSW STATE RATING BR_STATUS")
"""An extension of PowerModels.jl."""

INDEX_FUNCTIONS = {
    "idx_bus": BUS_TYPES | BUS,
    "idx_brch": _moved_last(BRANCH, "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX"),
    "idx_gen": _moved_last(GEN, _CAPABILITY_AND_RAMPS),
    "idx_cost": COST_MODELS | COST,
}
"""What each function returns, in the order that it does."""

KNOWN_FIELDS = frozenset(
    _numbered(
        "baseMVA bus gen branch gencost dcline switch shunt bus_name gen_name branch_name dcline_name "
        "version areas gentype genfuel success et iterations f order __header__ __version__ __globals__"
    )
)
"""Those that are read, and those that only describe the case or its solution."""
FIELDS_WITH_POWER = frozenset(_numbered("storage load busdc convdc branchdc dcbus dcconv dcbranch bus3p line3p load3p"))
"""Other tools' extensions that add to the network."""
