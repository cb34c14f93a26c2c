"""Plug-in simulators with known answers."""


class Lookup:
    """Blacks out when the outages hold branches 2 and 5, or 1, 3 and 9."""

    def __init__(self, case):
        self.load_mw = case.grid.load_mw

    def lost_mw(self, outages, stop_at_mw):
        ids = set(outages + 1)
        return self.load_mw * (ids >= {2, 5} or ids >= {1, 3, 9})


class Broken(Lookup):
    def lost_mw(self, outages, stop_at_mw):
        return float("nan")
