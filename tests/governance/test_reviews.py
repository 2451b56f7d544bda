from datetime import timedelta
from functools import partial

import pytest

from idp.core import clock
from idp.identities.models import User
from idp.services.governance import access_reviews
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.transactions import changing
from idp.services.people.unchecked import group_writes
from tests.governance.support import download
from tests.support.races import together

pytestmark = pytest.mark.thorough


class Review:
    def __init__(self, api, **fields):
        self.api = api
        self.path = f"/access-reviews/{api.post('/access-reviews', name='Quarterly', **fields)['id']}"

    def items(self, **query):
        return self.api.list(f"{self.path}/items", **query)

    def item(self, principal_id, **equal):
        (found,) = (each for each in self.items(principalId=principal_id) if equal.items() <= each.items())
        return found

    def item_path(self, principal_id, **equal):
        return f"{self.path}/items/{self.item(principal_id, **equal)['id']}"

    def decide(self, principal_id, decision, **equal):
        self.api.patch(self.item_path(principal_id, **equal), decision=decision)


def synced_group(tenant, user_id, source):
    runtime = tenant.server.runtime
    with changing(runtime, runtime.find_tenant(tenant.id), COMMAND_LINE) as ctx:
        group = group_writes.add(ctx, ctx.place(None), f"From the {source}", source, tenant.id, None)
        group_writes.admit(ctx, group, [ctx.uow.get(User, user_id, "user")])
        return group.id


def test_a_review_lists_every_origin_applies_revocations_and_exports_evidence(tenant):
    reviewer, role = tenant.actor("tenant_admin"), tenant.role("invoice:read")
    kept, direct, primary, member, synced, asserted, grantee, left = users = [tenant.user() for _ in range(8)]
    for holder in (kept, direct, grantee, left, tenant.group(member)):
        tenant.assign(holder, role)
    tenant.assign(synced_group(tenant, synced, "directory"), role)
    tenant.assign(synced_group(tenant, asserted, "connection"), role)
    tenant.api.patch(f"/users/{primary}", role=role)
    tenant.scope("content", "handbook")
    tenant.api.post(f"/users/{grantee}/grants", resourceType="content", resourceId="handbook", permissions=["write"])
    resident = tenant.user(organizationId=tenant.organization(defaultRoleId=role))

    review = Review(reviewer)
    assert review.item(reviewer.id)["lastLogin"]
    assert review.item(kept)["lastLogin"] is None
    assert review.item(grantee, source="grant")["permissions"] == ["content:write"]
    origins = {user: review.item(user)["source"] for user in (direct, primary, member, resident)}
    assert origins == {direct: "direct", primary: "primary", member: "group", resident: "default_role"}

    reviewer.patch(review.item_path(kept), decision="keep", comment="=1+1")
    review.decide(grantee, "revoke", source="grant")
    doomed = [review.item(user)["id"] for user in (direct, primary, member, synced, asserted, resident, left)]
    assert reviewer.post(f"{review.path}/items", itemIds=doomed, decision="revoke")["totals"]["revoke"] == 8
    tenant.api.delete(f"/users/{left}")
    preview = reviewer.expect([200], "POST", f"{review.path}/complete", dryRun=True)
    assert {each["userId"] for each in preview["lost"]} == {direct, primary, member, grantee}

    totals = reviewer.post(f"{review.path}/complete")["totals"]
    assert [totals[name] for name in ("kept", "revoked", "flagged", "ended", "notReviewed")] == [1, 4, 3, 1, 5]
    assert {user for user in users[:-1] if tenant.permissions(user)} == {kept, synced, asserted, grantee}
    assert tenant.api.list(f"/users/{grantee}/grants") == []
    assert tenant.events("user.role_changed", targetId=direct)[-1]["actorId"] == reviewer.id
    assert "Only the directory" in review.item(synced)["outcomeDetail"]
    assert "Only the identity provider" in review.item(asserted)["outcomeDetail"]

    rows = {row["id"]: row for row in download(reviewer, f"{review.path}/export", "csv")}
    assert {id: row["outcome"] for id, row in rows.items()} == {each["id"]: each["outcome"] for each in review.items()}
    evidence = rows[review.item(kept)["id"]]
    assert (evidence["comment"], evidence["decidedByName"]) == ("'=1+1", reviewer.person.email)
    assert evidence["reviewCompletedAt"]
    assert len(download(reviewer, f"{review.path}/export", "jsonl")) == len(rows)
    assert reviewer.refusal("PATCH", review.item_path(kept), decision="revoke") == (409, "already_completed")
    assert reviewer.refusal("POST", f"{review.path}/complete") == (409, "already_completed")
    assert reviewer.refusal("DELETE", review.path) == (409, "already_completed")


def test_nobody_decides_their_own_item_or_their_groups(tenant):
    reviewer, other = tenant.actor(tenant.role("workflow:write")), tenant.user()
    group = tenant.group(reviewer.id, other)
    tenant.assign(group, "user")
    review = Review(reviewer)
    own = [review.item_path(reviewer.id, source=source) for source in ("direct", "group")]
    for path in (*own, review.item_path(group)):
        assert reviewer.refusal("PATCH", path, decision="keep") == (403, "own_item")
    everything = [each["id"] for each in review.items()]
    assert reviewer.refusal("POST", f"{review.path}/items", itemIds=everything, decision="keep") == (403, "own_item")
    assert len(review.items(decision="undecided")) == 4

    tenant.api.patch(own[0], decision="revoke")
    assert reviewer.refusal("DELETE", review.path) == (403, "own_item")
    tenant.api.patch(own[0], decision="keep")

    review.decide(other, "revoke")
    reviewer.post(f"{review.path}/complete")
    assert review.item(other)["outcome"] == "flagged", "the reviewer has no say over the group's members"
    assert tenant.permissions(other)


def test_completing_is_all_or_nothing_under_the_last_admin_guard(tenant):
    admin, other = tenant.user(), tenant.user()
    tenant.assign(admin, "tenant_admin")
    group = tenant.group(other)
    tenant.assign(group, "user")
    review = Review(tenant.api)
    for principal, decision in ((admin, "revoke"), (group, "revoke"), (other, "keep")):
        review.decide(principal, decision)
    assert tenant.api.refusal("POST", f"{review.path}/complete") == (409, "last_admin")
    assert tenant.api.get(review.path)["status"] == "open"
    assert tenant.permissions(other)

    review.decide(admin, "keep")
    tenant.api.post(f"{review.path}/complete")
    assert [review.item(each)["outcome"] for each in (admin, group, other)] == ["kept", "revoked", "ended"]


def test_a_review_shows_only_what_the_boundaries_allow_now(shared):
    parent = shared.organization()
    child = shared.organization(parentId=parent)
    inside, outside = shared.user(organizationId=child), shared.user()
    for user in (inside, outside):
        shared.assign(user, "user")
    reviewer = shared.machine("tenant_admin", organizationId=parent)
    review = Review(reviewer)
    assert {each["principalId"] for each in review.items()} == {reviewer.id, inside}
    path = review.item_path(inside)

    shared.api.patch(f"/organizations/{child}", policy={"parentVisibility": {"userManagement": "no_access"}})
    assert [row["principalId"] for row in download(reviewer, f"{review.path}/export", "csv")] == [reviewer.id]
    assert reviewer.get(review.path)["totals"]["total"] == 1
    assert reviewer.refusal("PATCH", path, decision="revoke") == (404, "not_found")
    stranger = shared.machine("tenant_admin", organizationId=shared.organization())
    assert stranger.list("/access-reviews") == []
    assert stranger.refusal("GET", f"{review.path}/export") == (404, "not_found")


def test_what_moves_away_is_still_revoked_and_its_new_owner_sees_no_review(shared):
    ours, theirs = shared.organization(), shared.organization()
    resource, holder = shared.scope("environment", "prod", parentId=ours), shared.user()
    shared.assign(holder, "user", resource)
    whole, part = (Review(shared.api, scopeId=each) for each in (ours, resource))
    keeper, stranger = shared.machine(), shared.machine("tenant_admin", organizationId=theirs)
    shared.assign(keeper.id, "tenant_admin", resource)
    assert keeper.ids("/access-reviews") == {shared.api.get(part.path)["id"]}
    whole.decide(holder, "revoke")

    shared.api.patch(f"/scopes/{resource}", parentId=theirs)
    assert stranger.list("/access-reviews") == []
    assert shared.permissions(holder, resource)
    shared.api.post(f"{whole.path}/complete")
    assert (whole.item(holder)["outcome"], shared.permissions(holder, resource)) == ("revoked", [])


def test_a_quarterly_review_repeats_once_however_many_nodes_run_the_chore(tenant, travel):
    reviewer = tenant.person("tenant_admin")
    first = Review(tenant.api, repeat="quarterly", dueAt=clock.rfc3339(clock.now() + timedelta(days=14)))
    Review(tenant.api)
    chore = partial(access_reviews.repeat_due, tenant.server.runtime)
    chore()
    assert len(tenant.api.list("/access-reviews")) == 2
    tenant.assign(tenant.user(), "user")

    travel(days=92)
    together(chore, chore, chore)
    latest, *earlier = tenant.api.list("/access-reviews")
    assert [(each["repeat"], each["overdue"]) for each in earlier] == [(None, False), (None, True)]
    assert (latest["repeat"], latest["overdue"], latest["totals"]["total"]) == ("quarterly", False, 2)
    assert tenant.server.mailboxes.wait_for(reviewer.email, 3)["Subject"] == "Access review: Quarterly"
    tenant.api.delete(first.path)
    assert tenant.api.refusal("GET", first.path) == (404, "not_found")
