"""Evidence is the same file wherever it was fetched."""

import json


def test_the_console_and_the_api_give_the_same_files(server):
    tenant = server.tenant(mfaPolicy="optional")
    browser = tenant.signed_in(tenant.person("tenant_admin")).browser
    review = tenant.api.post("/access-reviews", name="=Q1")
    path = f"/access-reviews/{review['id']}"

    for page, route, query in (
        (f"/reviews/{review['id']}/export", f"{path}/export", {}),
        ("/audit/export", "/audit-events/export", {"eventType": "user.created"}),
    ):
        for format in ("csv", "jsonl"):
            ours = browser.get(f"{tenant.issuer}/console{page}", format=format, **query).response
            theirs = tenant.api.send("GET", route, format=format, **query)
            assert (ours.status_code, ours.content) == (200, theirs.content)
            assert all(ours.headers[name] == theirs.headers[name] for name in ("Content-Type", "Content-Disposition"))
        assert browser.get(f"{tenant.issuer}/console{page}", format="pdf").status == 422

    (item,) = tenant.api.list(f"{path}/items")
    about = {"reviewName": "=Q1", "reviewOpenedAt": review["createdAt"]}
    about |= {"reviewCompletedAt": None, "reviewCompletedByName": None}
    row = json.loads(tenant.api.send("GET", f"{path}/export", format="jsonl").text)
    assert list(row.items()) == list((item | about).items())
