"""Where advice goes: the `cascade_db` logger, which the command line prints to stderr."""

import logging

notices = logging.getLogger("cascade_db")
compiling = notices.getChild("compiling")
