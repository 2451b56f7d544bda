from tests.routes.samples.access import renamed, word

PARTS = {
    "directory_id": lambda s: s.api.post("/directories", name=word())["id"],
    "token_id": lambda s: s.api.list(f"/directories/{s.directory_id}/tokens")[0]["id"],
}

CALLS = {
    "POST /directories": lambda s: {"name": word(), "organizationId": s.organization_id},
    "PATCH /directories/<directory_id>": renamed,
    "POST /directories/<directory_id>/tokens": lambda s: {},
}
