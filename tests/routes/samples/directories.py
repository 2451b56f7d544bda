from tests.routes.samples.access import renamed, word
from tests.support.directory import Directory


def _identity(s):
    directory = Directory.create(s.api)
    directory.user(s.api.get(f"/users/{s.user_id}")["email"])
    return directory.id


PARTS = {
    "identity_id": _identity,
    "directory_id": lambda s: s.api.post("/directories", name=word())["id"],
    "token_id": lambda s: s.api.list(f"/directories/{s.directory_id}/tokens")[0]["id"],
}

CALLS = {
    "PATCH /organizations/<organization_id>/domains/<domain_id>": lambda s: {
        "sharedWith": [s.tenant.organization(parentId=s.organization_id)]
    },
    "POST /directories": lambda s: {"name": word(), "organizationId": s.organization_id},
    "PATCH /directories/<directory_id>": renamed,
    "POST /directories/<directory_id>/tokens": lambda s: {},
    "POST /directories/<directory_id>/adopt": lambda s: {"directoryId": s.directory_id},
}
