"""Loading a PyPSA network from a netCDF file or a folder of CSV files."""

from pathlib import Path
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.files import check_size, refusing
from cascade_db.inputs.grids.frames import quietly
from cascade_db.inputs.grids.pypsa.components import TABLES

MAX_NETWORK_MB = 4096
"""Time series make these files far larger than their grids."""


def load_network(path: Path) -> Any:
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise CascadeError(f"{path} is a folder with no buses.csv, so not a PyPSA network. Give a grid file.")
    pypsa = import_extra("pypsa", "pypsa", "Reading a PyPSA network")
    with refusing(path.name, "a PyPSA network"), quietly():
        (_check_folder if path.is_dir() else _check_netcdf)(path)
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
        return network


def _check_folder(path: Path) -> None:
    """PyPSA reads a file with another separator as one with no columns, and takes its defaults instead."""
    files = sorted(path.glob("*.csv"))
    check_size(path, sum(file.stat().st_size for file in files), MAX_NETWORK_MB)
    for file in files:
        if file.stem.partition("-")[0] in (*TABLES, "snapshots"):
            with file.open("rb") as opened:
                header = opened.readline(2**16)
            if b"," not in header and (b";" in header or b"\t" in header):
                raise CascadeError(f"{file}:1: PyPSA reads only commas between cells. Save it again with commas.")


def _check_netcdf(path: Path) -> None:
    """Apply the size limit to what the file unpacks to."""
    import netCDF4

    with netCDF4.Dataset(path.resolve()) as file:
        check_size(path.name, sum(8 * int(variable.size) for variable in file.variables.values()), MAX_NETWORK_MB)
