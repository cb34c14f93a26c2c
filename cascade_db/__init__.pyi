from . import study as study
from .cascade.protocol import Simulator as Simulator
from .errors import CascadeError as CascadeError
from .grid.case import Case as Case
from .progress import Progress as Progress
from .study._sql import connect as connect
