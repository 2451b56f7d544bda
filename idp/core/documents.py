"""JSON from outside, checked once so that no later layer meets what it cannot store."""

import json
import math
from collections.abc import Mapping
from typing import Any

from idp.core import limits, text
from idp.core.errors import TooLarge, Unreadable

_TOO_DEEP = f"The JSON is nested more than {limits.NESTING} levels deep, which is the limit."


def parse_json(data: bytes) -> Any:
    source = text.decode(data)
    # Counted before parsing, because tiny values take twenty times their size in memory.
    if sum(map(source.count, "{[,")) > limits.JSON_VALUES:
        raise TooLarge(f"The JSON has more than {limits.JSON_VALUES:,} values, which is the limit.")
    try:
        document = json.loads(source)
    except json.JSONDecodeError as error:
        raise Unreadable(f"The body is not JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from None
    except RecursionError:
        raise Unreadable(_TOO_DEEP, code="too_deep") from None
    except ValueError:
        raise Unreadable("The JSON holds a number that is too long.") from None
    _check(document, depth=1)
    return document


def same(one: object, other: object) -> bool:
    """Equality as JSON has it. To Python, true is 1."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other and isinstance(one, bool) == isinstance(other, bool)


def _check(value: object, depth: int) -> None:
    if isinstance(value, str):
        if not text.is_storable(value):
            raise Unreadable("The JSON holds a NUL character or half of a surrogate pair. Remove it.")
    elif isinstance(value, float):
        if not math.isfinite(value):
            raise Unreadable("The JSON holds a number that is not finite.")
    elif isinstance(value, dict | list):
        if depth > limits.NESTING:
            raise Unreadable(_TOO_DEEP, code="too_deep")
        for part in (*value, *value.values()) if isinstance(value, dict) else value:
            _check(part, depth + 1)
