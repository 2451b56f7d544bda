"""A browser writes the service's address in its own way, whatever the public URL says."""

import pytest

from idp.core.config import load_config


@pytest.mark.parametrize(
    ("url", "origin"),
    [
        ("https://ID.Example.com:443/", "https://id.example.com"),
        ("https://xn--bcher-kva.example:80", "https://xn--bcher-kva.example:80"),
        ("http://localhost:80", "http://localhost"),
        ("http://[::1]:8000", "http://[::1]:8000"),
    ],
)
def test_the_origin_is_written_as_a_browser_writes_it(tmp_path, url, origin):
    assert load_config({"ROLECALL_INSTANCE": str(tmp_path), "ROLECALL_PUBLIC_URL": url}).origin == origin


def test_a_form_leads_back_to_its_page_when_the_default_port_is_spelled_out(server, tenant, monkeypatch):
    page, path = tenant.browser().get(f"{tenant.issuer}/login"), f"/t/{tenant.slug}/device?user_code=BCDF-GHJK"
    monkeypatch.setitem(vars(server.runtime.config), "public_url", "http://localhost:80")
    headers = {"Referer": f"http://localhost{path}"}
    answer = page.browser.http.post(server.url + path, data=page.form(email="")[2], headers=headers)
    assert "BCDF-GHJK" in answer.headers["Location"]
