import base64
import csv
import hmac
import io
import json

from sqlalchemy import select

from idp.events.models import OutboxMessage
from tests.support.servers import eventually


def waiting(tenant, *conditions):
    """The ids of the tenant's messages in the outbox."""
    with tenant.server.runtime.database.read(tenant.id) as uow:
        return uow.all(select(OutboxMessage.id).where(*conditions))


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


def hook(api, url, *event_types, **more):
    made = api.post("/webhooks", url=url, eventTypes=event_types or ["group.created"], **more)
    return made | {"path": f"/webhooks/{made['id']}"}


def targets(peer):
    return [json.loads(each.body)["data"]["targetId"] for each in peer.requests]


def signature(secret, request):
    """Standard Webhooks 1.0, without the library that the service uses."""
    signed = f"{request.headers['webhook-id']}.{request.headers['webhook-timestamp']}.".encode() + request.body
    key = base64.b64decode(secret.removeprefix("whsec_"))
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
