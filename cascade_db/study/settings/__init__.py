"""The settings of every verb. A class's docstring is its command's help. Nothing heavy is imported here."""

from cascade_db.study.settings.assessing import *  # noqa: F403
from cascade_db.study.settings.causes import *  # noqa: F403
from cascade_db.study.settings.files import *  # noqa: F403
from cascade_db.study.settings.inputs import *  # noqa: F403
from cascade_db.study.settings.paper import *  # noqa: F403
from cascade_db.study.settings.planning import *  # noqa: F403
from cascade_db.study.settings.shared import *  # noqa: F403
