import csv
import io
import json

from sqlalchemy import select

from idp.events.models import OutboxMessage
from tests.support.servers import eventually


def waiting(tenant):
    """The ids of the tenant's messages in the outbox."""
    with tenant.server.runtime.database.read(tenant.id) as uow:
        return uow.all(select(OutboxMessage.id))


def until_all_is_sent(tenant):
    eventually(lambda: not waiting(tenant), "an empty outbox")


def download(api, path, format, **query):
    response = api.send("GET", path, format=format, **query)
    assert response.status_code == 200, response.text
    assert response.headers["Content-Disposition"].endswith(f'.{format}"')
    assert "Content-Length" not in response.headers, "it is streamed"
    if format == "csv":
        return list(csv.DictReader(io.StringIO(response.text, newline="")))
    return [json.loads(line) for line in response.text.splitlines()]
