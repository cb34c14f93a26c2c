"""The one exception that cascadedb raises on purpose."""


class CascadeError(Exception):
    """Bad input or an unusable database. The message names the cause and the remedy."""


OUT_OF_MEMORY = "Memory ran out. Close other programs, raise any limit on memory, or use fewer workers."
