"""What the tests over the URL map need to know. Each module here has a `fill(world)`, and is found by being here.

`fill` makes its sections' objects, names them with `world.name(...)`, puts their ids in `world.parts` under the names
that routes give them, and describes each of its sections' POST routes with `world.post(...)`.
"""

import importlib
import pkgutil
from dataclasses import dataclass, field

#: Every name ends in this. If it is ever taken for markup, a page has a <marquee>, or an attribute `data-injected`.
MARKUP = """'" data-injected="<marquee>&amp;"""


@dataclass
class Post:
    endpoint: str
    body: dict
    parts: dict
    #: True if only an operator, and no admin of the tenant, may do it.
    by_operator: bool


@dataclass
class World:
    tenant: object
    #: Ids of objects inside the organization `parts["organization_id"]`, unless named in `tenant_level`.
    parts: dict = field(default_factory=dict)
    tenant_level: set = field(default_factory=set)
    #: In an order in which an admin can do them all.
    posts: list = field(default_factory=list)
    #: Further views of pages, as pairs of an endpoint and a query.
    views: list = field(default_factory=list)

    def name(self, text):
        return text + MARKUP

    def post(self, endpoint, parts=None, *, by_operator=False, **body):
        """`body` must be one that changes something. `parts` are ids to use in place of the world's."""
        self.posts.append(Post(f"console.{endpoint}", body, parts or {}, by_operator))

    def view(self, endpoint, **query):
        self.views.append((f"console.{endpoint}", query))

    def url(self, endpoint, **values):
        """`values` go in the path where it has a place for them, and else in the query."""
        app, server = self.tenant.server.app, self.tenant.server
        (rule,) = app.url_map.iter_rules(endpoint)
        known = self.parts | {"slug": self.tenant.slug} | values
        assert rule.arguments <= known.keys(), f"{rule} needs a sample in tests/console/samples/"
        return server.url + app.url_map.bind("").build(
            endpoint, {name: known[name] for name in rule.arguments} | values
        )


def build(server):
    """`core` makes what the others build on. Its posts come last, since they delete it."""
    world = World(server.tenant(mfaPolicy="optional"))
    importlib.import_module(f"{__name__}.core").fill(world)
    last, world.posts = world.posts, []
    for module in pkgutil.iter_modules(__path__):
        if module.name != "core":
            importlib.import_module(f"{__name__}.{module.name}").fill(world)
    world.posts += last
    return world


def routes(server, method):
    rules = server.app.url_map.iter_rules()
    return [rule for rule in rules if rule.endpoint.startswith("console.") and method in rule.methods]
