"""Exact reliability of IoT systems.

The public API is what ``__init__.pyi`` lists. Each name is imported when it is first used, which keeps start-up quick.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
