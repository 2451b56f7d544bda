import csv
import io
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idp.core import clock, ids, limits
from idp.core.errors import Unauthenticated
from idp.events.types import Event
from idp.services.governance import audit_log, refused_calls
from idp.web.downloads import csv_cell
from tests.governance.support import download
from tests.support.browser import Person

EXPORT = "/audit-events/export"


def test_an_event_says_who_did_what_with_the_names_as_they_were(shared):
    organization, admin = shared.organization(), shared.machine("tenant_admin")
    group = shared.group(name="Before", organizationId=organization)
    answer = admin.http.patch(f"/groups/{group}", json={"name": "After"}, headers={"X-Forwarded-For": "203.0.113.9"})
    shared.api.patch(f"/service-accounts/{admin.id}", name="Renamed")
    shared.api.delete(f"/groups/{group}")
    (event,) = shared.events("group.updated", targetId=group)
    expected = {
        "actorId": admin.id,
        "actorName": "Robot",
        "targetId": group,
        "organizationId": organization,
        "before": {"name": "Before"},
        "after": {"name": "After"},
        "ipAddress": "203.0.113.9",
        "requestId": answer.headers["X-Request-ID"],
    }
    assert expected.items() <= event.items()
    assert shared.api.get(f"/audit-events/{event['id']}") == event
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        for path in ("/audit-events", f"/audit-events/{event['id']}"):
            assert shared.api.refusal(method, path)[0] == 405


def test_sign_ins_and_their_failures_are_recorded(shared):
    person = shared.person()
    shared.signed_in(Person(person.email, password="not the password"))
    shared.signed_in(person)
    found = [each["eventType"] for each in shared.events(q="sign_in.", targetId=person.id)]
    assert found == ["sign_in.failed", "sign_in.succeeded"]


def test_filters_paging_and_both_exports_agree(tenant, monkeypatch):
    tenant.group()
    since = clock.rfc3339(clock.now())
    made = [tenant.group(name=name) for name in ("=1+1", "@sum", "-2", "+3", 'Zoë, "Q"')]
    until = clock.rfc3339(clock.now())
    tenant.group()
    filters, paged, cursor = {"eventType": "group.created", "since": since, "until": until}, [], ""
    while cursor is not None:
        page = tenant.api.get("/audit-events", limit=2, cursor=cursor, **filters)
        paged, cursor = paged + page["data"], page["meta"]["nextCursor"]
    assert [each["targetId"] for each in paged] == made[::-1]

    monkeypatch.setattr(limits, "PAGE", 2)
    assert download(tenant.api, EXPORT, "jsonl", **filters) == paged
    rows = download(tenant.api, EXPORT, "csv", **filters)
    assert [row["targetName"] for row in rows] == ['Zoë, "Q"', "'+3", "'-2", "'@sum", "'=1+1"]
    assert rows[0].keys() == paged[0].keys()
    assert [each["after"] for each in tenant.events("audit_log.exported")] == [filters, filters]
    assert tenant.api.expect([422], "GET", EXPORT, format="xlsx")["errors"].keys() == {"format"}


@given(st.text("=+-@＝\t\r\n ;,\"'a"))
def test_no_cell_can_act_as_a_formula_whatever_the_delimiter(text):
    written = io.StringIO()
    csv.writer(written).writerow(["id", csv_cell(text)])
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(written.getvalue(), newline=""), delimiter=delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in row)
    assert csv_cell(text).replace("'", "") == text.replace("'", "")


def test_an_export_holds_no_transaction_and_stops_when_its_key_does(shared, monkeypatch):
    robot = shared.machine("tenant_admin")
    monkeypatch.setattr(limits, "PAGE", 1)
    headers = {"Authorization": f"Bearer {robot.credential}"}
    lines = shared.server.app.test_client().get(f"/api/v1{EXPORT}?format=jsonl", headers=headers).response
    assert b"api_key.created" in next(lines)
    shared.api.delete(f"/service-accounts/{robot.id}")
    with pytest.raises(Unauthenticated):
        next(lines)


def test_an_organization_sees_what_its_boundaries_allow_and_what_its_parent_did(shared):
    parent = shared.organization()
    standard, private = (shared.organization(parentId=parent, preset=each) for each in ("standard", "free_tier"))
    above, inside = (shared.machine("tenant_admin", organizationId=each) for each in (parent, private))
    group = above.post("/groups", name="From above", organizationId=private)["id"]

    for read in (lambda api: api.list("/audit-events"), lambda api: download(api, EXPORT, "jsonl")):
        assert {each["organizationId"] for each in read(above)} == {parent, standard}
        assert {each["organizationId"] for each in read(inside)} == {private}
    (event,) = inside.list("/audit-events", targetId=group)
    assert event["actorId"] == above.id
    assert above.get("/audit-events", organizationId=private)["meta"]["total"] == 0
    slug = shared.api.get(f"/organizations/{private}")["slug"]
    assert shared.events(organizationId=slug) == shared.events(organizationId=private) != []
    assert {each["organizationId"] for each in shared.events(organizationId=shared.id)} == {None}
    assert above.refusal("GET", f"/audit-events/{event['id']}") == (404, "not_found")
    assert shared.machine(shared.role("audit:read")).refusal("GET", EXPORT) == (403, "forbidden")
    assert download(shared.machine(shared.role("audit:read", "audit:export")), EXPORT, "csv")


def test_a_refused_call_is_recorded_though_it_rolled_back_but_not_without_bound(tenant, monkeypatch, travel):
    monkeypatch.setattr(refused_calls, "MOST_RECORDED", 3)
    organization = tenant.organization()
    robot, other = tenant.machine(tenant.role("role:write"), organizationId=organization), tenant.machine()
    answer = robot.send("POST", "/assignments", {"principalId": robot.id, "roleId": "tenant_admin"})
    (event,) = tenant.events("admin_call.refused")
    assert (event["actorId"], event["targetName"]) == (robot.id, "POST /api/v1/assignments")
    assert (event["organizationId"], event["requestId"]) == (organization, answer.headers["X-Request-ID"])
    assert event["after"]["code"] == "escalation"

    for api in (*[robot] * 5, other):
        assert api.refusal("GET", "/users") == (403, "forbidden")
    events = tenant.events("admin_call.refused")
    assert [each["actorId"] for each in events] == [robot.id] * 3 + [other.id]
    assert [each["after"].get("limitReached") for each in events] == [None, None, True, None]
    travel(minutes=16)
    robot.refusal("GET", "/users")
    assert len(tenant.events("admin_call.refused")) == 5


def test_a_refusal_tells_the_callers_home_nothing_of_their_other_organizations(shared):
    home, other = shared.organization(), shared.organization(name="Rival")
    guest = shared.person(organizationId=home)
    shared.api.post(f"/organizations/{other}/members", userId=guest.id)
    assert shared.api_as(guest, other).refusal("GET", f"/organizations/{other}/members") == (403, "forbidden")
    (event,) = shared.events("admin_call.refused", actorId=guest.id)
    assert ("Rival" in event["after"]["detail"], event["organizationId"]) == (True, None)


def test_retention_is_each_tenants_own(mailing_server, travel, monkeypatch):
    # Retention goes by ids, so here they travel too. The last one is put back afterwards, since ids never go back.
    monkeypatch.setattr(ids, "clock", clock)
    monkeypatch.setattr(ids, "_last_tick", 0)
    brief, usual = mailing_server.tenant(auditRetentionDays=30), mailing_server.tenant()
    assert brief.api.refusal("PATCH", "/settings", auditRetentionDays=1) == (422, "invalid")
    clerk = usual.machine(usual.role("settings:write"))
    assert clerk.refusal("PATCH", "/settings", auditRetentionDays=30) == (403, "tenant_admin_required")
    before = usual.events()
    travel(days=29)
    recent = brief.group()
    travel(days=2)
    audit_log.apply_retention(mailing_server.runtime)
    assert [each["targetId"] for each in brief.events()] == [recent]
    assert usual.events() == before


def test_the_manual_lists_every_event_type():
    manual = (Path(__file__).parents[2] / "docs" / "audit-log.md").read_text().partition("## Event types")[2]
    rows = re.findall(r"^\| `(\w+)` \| (.+?) \|", manual, re.MULTILINE)
    assert {f"{family}.{name}" for family, names in rows for name in re.findall(r"`(\w+)`", names)} == set(Event)
