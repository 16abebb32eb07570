"""Energy-stable simulation of the modified phase field crystal equation.

The public interface is listed in `__init__.pyi`. Each name is imported when it is first used, so
that a script pays only for the libraries that it needs.
"""

import lazy_loader

from mpfc import _core  # noqa: F401  (an unbuilt checkout should fail here, and say why)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
