"""A `cached_property` that lets threads work on different objects at once.

In Python 3.11, the standard one has one lock for all instances of a class. Threads would then take
turns at computing the pixels of their images. Later versions have no lock.
"""

import functools
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __init__(self, function):
            super().__init__(function)
            self.lock = nullcontext()


__all__ = ["cached_property"]
