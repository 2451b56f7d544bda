"""scim2-server, put together as its own command does, for a faster web server than the one that it comes with."""

from scim2_server import utils
from scim2_server.applications.wsgi import WSGIApplication
from scim2_server.memory import InMemoryStorage

app = WSGIApplication(InMemoryStorage(), utils.load_default_provider())
