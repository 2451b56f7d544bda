"""Every route of the application, as `METHOD /path/<part>`, known before any server runs."""

import re
import tempfile
from dataclasses import dataclass
from functools import cache

from idp.app.factory import create_app, start
from idp.core.config import load_config
from idp.web.guards import Guard, guard_of


@dataclass(frozen=True)
class Route:
    method: str
    pattern: str
    guard: Guard | None

    def __str__(self):
        return f"{self.method} {self.pattern}"

    @property
    def parts(self):
        return re.findall(r"<(\w+)>", self.pattern)

    def path(self, value_of):
        return re.sub(r"<(\w+)>", lambda part: value_of(part[1]), self.pattern)


@cache
def routes():
    with tempfile.TemporaryDirectory() as folder:
        runtime = start(load_config({"ROLECALL_INSTANCE": folder}))
        app = create_app(runtime)
        runtime.database.close()
    found = (
        Route(method, re.sub(r"<[^>]*:", "<", rule.rule), guard_of(app.view_functions[rule.endpoint]))
        for rule in app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
    )
    return sorted(found, key=str)
