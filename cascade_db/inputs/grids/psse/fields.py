"""The order of a RAW file's sections and fields, by revision. Both go by their names in RAWX.

A list of fields stops at the last that is used, and "-" stands for one that is not.
"""

import re

REVISIONS = range(29, 37)

_TITLES = {
    "loadtype": "LOAD TYPE",
    "load": "LOAD",
    "fixshunt": "FIXED (BUS )?SHUNT",
    "bus": "BUS",
    "droop": "VOLTAGE DROOP",
    "generator": "GENERATOR",
    "ratingset": "SWITCHING DEVICE RATING",
    "acline": "(NON.?TRANSFORMER )?BRANCH",
    "sysswd": "SYSTEM SWITCHING",
    "impcor": "(TRANSFORMER )?IMPEDANCE CORR",
    "transformer": "TRANSFORMER",
    "area": "AREA",
    "twotermdc": "TWO.TERMINAL",
    "vscdc": "VSC|VOLTAGE SOURCE",
    "ntermdc": "MULTI.TERMINAL",
    "msline": "MULTI.SECTION",
    "zone": "ZONE",
    "iatrans": "INTER.?AREA",
    "owner": "OWNER",
    "facts": "FACTS",
    "swshunt": "SWITCHED SHUNT",
    "gne": "GNE",
    "indmach": "INDUCTION",
    "interfaceelement": "INTERFACE ELEMENT",
    "interface": "INTERFACE",
    "sub": "SUBSTATION",
}
SECTIONS = frozenset(_TITLES)


def section_named(comment: str, word: str) -> str | None:
    """Return the section that a comment names after BEGIN or END."""
    found = re.search(rf"\b{word} (?:OF )?(.*)", " ".join(comment[:200].upper().split()))
    return next((name for name, title in _TITLES.items() if found and re.match(title, found[1])), None)


def section_order(revision: int) -> list[str]:
    def since(first: int, names: str) -> str:
        return names if revision >= first else ""

    return (
        f"bus load {since(31, 'fixshunt')} {since(36, 'droop')} generator {since(36, 'ratingset')} acline "
        f"{since(34, 'sysswd')} transformer area twotermdc vscdc {'swshunt' if revision < 31 else ''} impcor ntermdc "
        f"msline zone iatrans owner facts {since(31, 'swshunt')} gne indmach "
        f"{since(36, 'loadtype interface interfaceelement')} sub"
    ).split()


def field_order(revision: int) -> dict[str, list[str]]:
    """Return the fields of each kind of line. A # stands for the number of a winding or converter."""

    def since(first: int, names: str, before: str = "") -> str:
        return names if revision >= first else before

    more_ratings = since(34, "- " * 9)
    lines = {
        "caseid": "ic sbase rev",
        "bus": f"ibus name baskv ide {since(31, 'area zone owner', 'gl bl area zone')} vm va "
        + since(33, "- - evhi evlo"),
        "load": f"ibus loadid stat area zone pl ql ip iq yp yq {since(34, '- - - dgenp dgenq dgenm')}",
        "fixshunt": "ibus shntid stat gl bl",
        "generator": f"ibus machid pg qg qt qb vs ireg {since(35, 'nreg')} mbase - - - - - stat - pt pb "
        f"{since(35, 'baslod')} - - - - - - - - wmod wpf {since(36, 'droopname name')}",
        "acline": f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} rate1 rate2 rate3 {more_ratings} gi bi gj bj stat "
        + since(36, "bp met"),
        "sysswd": f"ibus jbus ckt xpu rate1 rate2 rate3 {more_ratings} stat - - - name",
        "sysswd with rating set": "ibus jbus ckt xpu rsetnam stat - - - name",
        "transformer": "ibus jbus kbus ckt cw cz cm mag1 mag2 - name stat - - - - - - - - vecgrp zcod",
        "impedances": "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        "winding": f"windv# nomv# ang# wdg#rate1 wdg#rate2 wdg#rate3 {more_ratings} cod# cont# {since(35, 'node#')} "
        "- - - - - tab#",
        "twotermdc": "name mdc rdc setvl vschd vcmod rcomp",
        "rectifier": "ipr",
        "inverter": "ipi",
        "vscdc": "name mdc rdc",
        "converter": "ibus# type# mode# dcset# acset# aloss# bloss# minloss#",
        "ntermdc": "name nconv ndcbs ndcln mdc vconv vcmod vconvn",
        "ntermdcconv": "ib - - - - - - - - - - - setvl - - cnvcod",
        "msline": f"ibus jbus mslid {since(31, 'met')} " + " ".join(f"dum{number}" for number in range(1, 10)),
        "facts": f"name ibus jbus mode pdes - - - - - - - - linx {since(30, 'rmpct')} owner set1 set2",
        "swshunt": f"ibus {since(35, 'shntid')} modsw {since(32, 'adjm stat')} - - - {since(35, 'nreg')} "
        "rmpct rmidnt binit",
        "swshunt with no share": "ibus modsw - - - rmidnt binit",
        "indmach": "ibus imid stat - - - - - - - - - pcode pset",
        "sub": "isub name lati long",
        "subnode": "inode name ibus stat",
        "subswd": "inode jnode swdid name type stat nstat xpu",
        "subterm": "ibus inode type eqid",
        "subterm of two": "ibus inode type jbus eqid",
        "subterm of three": "ibus inode type jbus kbus eqid",
    }
    return {kind: names.split() for kind, names in lines.items()}
