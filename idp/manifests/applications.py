"""Applies OAuth clients."""

from idp.applications.models import Client
from idp.manifests.document import Entry
from idp.manifests.run import NewClient, Run, check_fixed, differing, require
from idp.services.oauth import clients


def apply_clients(run: Run, entries: list[Entry]) -> None:
    # Those with an id come first, since they may be renamed, and the others are found by name.
    for entry in sorted(entries, key=lambda each: "client_id" not in each.values):
        with entry.blamed():
            client = _find(run, entry) or _create(run, entry)
            run.claim(entry, client.id)
            check_fixed(entry, "type", client.type)
            if changed := differing(client, entry.without("client_id")):
                clients.update(run.ctx, client.id, **changed)


def _find(run: Run, entry: Entry) -> Client | None:
    if "client_id" in entry.values:
        return run.ctx.uow.get(Client, entry.values["client_id"], "client", "clientId")
    found = run.ctx.uow.find_all(Client, Client.name == entry.values["name"])
    if len(found) > 1:
        choices = " or ".join(sorted(each.id for each in found))
        raise entry.refusal(f"Several clients have this name. Add clientId: {choices}.", "name")
    return found[0] if found else None


def _create(run: Run, entry: Entry) -> Client:
    require(entry, "type")
    client, secret = clients.create(run.ctx, **entry.values)
    run.new_clients.append(NewClient(client.name, client.id, secret))
    return client
