"""Reading many views at one sitting."""

import re

from cascade_db import sql
from cascade_db.store.session import Session


class Snapshot(Session):
    """Works each view out once, and keeps its rows. Most rest on the same few, and take longer to plan than to run."""

    def __init__(self, session: Session) -> None:
        vars(self).update(vars(session))
        self._kept: set[str] = set()

    def expanded(self, query: str) -> str:
        views = sql.texts("views")
        for name in sorted(sql.uses(query) & views.keys()):
            if name not in self._kept:
                self._kept.add(name)
                self.connection.execute(f"CREATE TEMP TABLE {name} AS {self.expanded(sql.body(views[name]))}")
        # In quotes, a name is not spelt out, and so is that of the kept rows.
        return super().expanded(
            re.sub(r"\b(FROM|JOIN) (\w+)", lambda m: f'{m[1]} "{m[2]}"' if m[2] in views else m[0], query)
        )
