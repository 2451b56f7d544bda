"""Attributes that are worked out when they are first read."""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as lazy
else:

    class lazy(functools.cached_property):  # noqa: N801 - a decorator
        """Without Python 3.11's lock, which all instances share: one request's query would hold up the others."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


__all__ = ["lazy"]
