"""A small PSS/E case, written out in any revision of the RAW format."""

BUSES = [(1, "MILL", 230, 3), (2, "FORD", 230, 1), (3, "TOWN", 115, 1), (4, "DAM", 13.8, 2)]
LINES = [(1, 2, "A", 0.1, 1), (1, -2, "B", 0.2, 1), (1, 2, "C", 0.2, 0)]


def transformer(revision, head="2, 3, 0, 'T', 1, 1, 1", z="0, 0.1", windings=("1.05, 0, 0", "1, 0"), status=1, table=0):
    """`head` runs up to CM, and each winding up to its angle."""
    ratings = "90, 95, 99" + ", 0" * 9 * (revision >= 34)
    controls = f"0, 0{', 0' * (revision >= 35)}, 1.1, 0.9, 1.1, 0.9, 33, {table}"
    lines = [f"{one}, {ratings}, {controls}" if one.count(",") == 2 else one for one in windings]
    return [f"{head}, 0, 0, 2, '', {status}", z, *lines]


def raw_text(revision=33, *, comments=False, **sections):
    """Bus 2 has 60 MW of load and a shunt of 5 MW, and bus 3 has 35 MW. Keywords replace whole sections."""
    old, named, noded = revision < 31, revision >= 34, revision >= 35
    switched = {
        29: "3, 0, 1, 1, 0, ' ', 12",
        30: "3, 0, 1, 1, 0, 100, ' ', 12",
        31: "3, 0, 1, 1, 0, 100, ' ', 12",
        35: "3, '1', 0, 0, 1, 1, 1, 0, 0, 100, ' ', 12",
    }.get(min(revision, 35), "3, 0, 0, 1, 1, 1, 0, 100, ' ', 12")
    records = {
        "SYSTEM_WIDE": ["GENERAL, THRSHZ=0.0001"] if named else None,
        "BUS": [
            f"{number}, '{name}', {kv}, {kind}, "
            + (f"{5.0 * (number == 2)}, 0.0, 7, 8, 1.02, 0.0, 1" if old else "7, 8, 1, 1.02, 0.0")
            for number, name, kv, kind in BUSES
        ],
        "LOAD": ["2, 'a', 1, 1, 1, 50, 10", "2, 'b', 1, 1, 1, 4, 0, 3, 0, 3, 0", "2, 'c', 0, 1, 1, 9", "3,,,,, 35"],
        "FIXED_SHUNT": None if old else ["2, '1', 1, 5, 0"],
        "VOLTAGE_DROOP": [] if revision >= 36 else None,
        "GENERATOR": [f"1, 'G7', 100, 9, 40, -30, 1.03, 0, {'0, ' * noded}100, 0, 1, 0, 0, 1, 1, 100, 250, 20"],
        "SWITCHING_DEVICE_RATING": [] if revision >= 36 else None,
        "BRANCH": [
            f"{start}, {end}, '{circuit}', 0.01, {x}, 0.02, {chr(39) * 2 + ', ' if named else ''}100, 110, 120, "
            f"{'0, ' * 9 * named}0, 0, 0, 0, {status}{', 0, 1' * (revision >= 36)}"
            for start, end, circuit, x, status in LINES
        ],
        "SYSTEM_SWITCHING": [] if named else None,
        "TRANSFORMER": transformer(revision),
        "AREA": ["7, 1, 0, 10, 'WEST'"],
        "TWO_TERMINAL": [],
        "VSC": [],
        **({"SWITCHED_SHUNT": [switched]} if old else {}),
        **{name: [] for name in ("IMPEDANCE_CORRECTION", "MULTI_TERMINAL", "MULTI_SECTION", "ZONE", "INTER_AREA")},
        "OWNER": ["1, 'US'"],
        "FACTS": [],
        "SWITCHED_SHUNT": [switched],
        **{name: [] for name in ("GNE", "INDUCTION", "SUBSTATION")},
    } | sections
    names = [name for name, lines in records.items() if lines is not None]
    lines = [
        f"0, 100.0 / PSS/E-{revision}.0" if old else f"0, 100.0, {revision}, 0, 1, 60",
        "A title, with 'commas",
        "",
    ]
    for name, following in zip(names, [*names[1:], "NO"], strict=True):
        comment = f" / END OF {name} DATA, BEGIN {following} DATA".replace("_", " ")
        lines += [*records[name], "0" + comment * comments]
    return "\n".join([*lines, "Q", ""])
