"""Fast, exact local search for the quadratic assignment and travelling salesman problems."""

import lazy_loader

# The stub lists the names. A module is loaded when one of its names is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
