"""The audit log's filters and export, and what the Overview finds."""

import json
from datetime import timedelta

from idp.core import clock
from tests.support.identity_provider import IdentityProvider, key_files


def test_an_export_has_what_the_filters_and_the_callers_reach_leave(server):
    tenant = server.tenant(mfaPolicy="optional")
    ours = tenant.organization()
    for name, home in (("Ours", ours), ("Theirs", tenant.organization())):
        tenant.group(name=name, organizationId=home)
    log, today = tenant.signed_in(tenant.person("tenant_admin", organizationId=ours), "/console/audit"), clock.now()
    page = log.submit("Search", eventType="group.created", to=f"{today:%Y-%m-%d}")
    assert ("Ours" in page.text, "Theirs" in page.text) == (True, False)
    lines = page.follow("Export").follow("Download JSON Lines").response.text.splitlines()
    assert [json.loads(line)["targetName"] for line in lines] == ["Ours"]
    assert len(tenant.events("audit_log.exported")) == 1
    assert "Nothing matches" in log.submit("Search", **{"from": f"{today + timedelta(days=2):%Y-%m-%d}"}).text
    assert log.submit("Search", to="9999-12-31").status == 422
    reader = tenant.signed_in(tenant.person(tenant.role("audit:read"))).browser
    assert reader.get(f"{tenant.issuer}/console/audit/export", format="csv").status == 403


def test_the_overview_finds_expiring_certificates_and_overdue_reviews(server, travel):
    tenant = server.tenant(mfaPolicy="optional")
    IdentityProvider(keys=key_files("a month left", days=31)).connect(tenant, organizationId=tenant.organization())
    tenant.api.post("/access-reviews", name="Spring", dueAt=clock.rfc3339(clock.now() + timedelta(days=1)))
    admin, findings = tenant.person("tenant_admin"), ("certificate of Acme SSO expires soon", "1 review is overdue")
    assert not any(map(tenant.signed_in(admin, "/console").text.__contains__, findings))
    travel(days=2)
    assert all(map(tenant.signed_in(admin, "/console").text.__contains__, findings))
