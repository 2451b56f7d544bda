"""A call that succeeds, for each route of the REST API. Each module here may have:

`PARTS`: for the name of a path's part, a function that makes such an object and returns its id.
`CALLS`: for a route, a function that prepares what it needs and returns the body, if there is one.
`OPEN_TO_MEMBERS`: routes that need no permission. `UNAUDITED`: those that aren't GETs, yet change nothing.
"""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
PARTS, CALLS = (
    {name: make for each in _MODULES for name, make in getattr(each, kind, {}).items()} for kind in ("PARTS", "CALLS")
)
OPEN_TO_MEMBERS, UNAUDITED = (
    {name for each in _MODULES for name in getattr(each, kind, ())} for kind in ("OPEN_TO_MEMBERS", "UNAUDITED")
)


class Sample:
    """New objects in one tenant, each made when it is first asked for: `sample.user_id`."""

    def __init__(self, tenant):
        self.tenant, self.api = tenant, tenant.api

    def __getattr__(self, part):
        assert part in PARTS, f"add '{part}' to PARTS in tests/routes/samples/"
        setattr(self, part, PARTS[part](self))
        return getattr(self, part)

    def body(self, route):
        name = str(route).replace("/api/v1", "")
        assert name in CALLS or route.method in ("GET", "DELETE"), f"add '{name}' to CALLS in tests/routes/samples/"
        return CALLS[name](self) if name in CALLS else None

    def path(self, route):
        return route.path(lambda part: getattr(self, part)).removeprefix("/api/v1")
