"""The AC cascade."""

from cascade_db.cascade.ac.simulator import AcSimulator

__all__ = ["AcSimulator"]
