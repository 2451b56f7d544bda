"""Signing in by password and TOTP, through the real forms."""

import re

import pyotp
import pytest

from idp.core import clock
from tests.support.browser import PASSWORD, Person, new_address
from tests.support.races import together


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant()


def after_password(tenant, person, password=None, address=None, **query):
    page = tenant.browser(address).get(f"{tenant.issuer}/login", **query)
    return page.submit(email=person.email).submit(password=password or person.password)


def enrolled(tenant):
    person = tenant.person()
    tenant.signed_in(person)
    return person


def is_signed_in(page):
    return page.url.endswith("/account") and page.status == 200


def test_the_first_sign_in_enrols_a_factor_before_anything_opens(tenant):
    person = tenant.person()
    page = after_password(tenant, person)

    uri = page.html.select_one("a[href^='otpauth://']")["href"]
    assert pyotp.parse_uri(uri).secret in page.text
    assert page.html.select_one("img.qr")["src"].startswith("data:image/svg+xml")
    assert page.browser.get(f"{tenant.issuer}/account").asks_for("username")

    assert is_signed_in(page.browser.second_factor(page.submit(code="000000"), person))
    assert len(set(person.recovery_codes)) == 10
    assert [event["after"]["amr"] for event in tenant.events("sign_in.succeeded", targetId=person.id)] == [
        ["pwd", "otp", "mfa"]
    ]


def test_no_page_tells_an_unknown_address_from_a_wrong_password_or_a_disabled_account(tenant):
    known, disabled, unknown = tenant.person(), tenant.person(active=False), Person(new_address())
    pages = {
        person.email: after_password(tenant, person, password)
        for person, password in ((known, "not-the-password"), (disabled, PASSWORD), (unknown, PASSWORD))
    }
    assert len({(page.status, page.text.replace(email, "")) for email, page in pages.items()}) == 1
    reasons = {event["targetName"]: event["after"]["reason"] for event in tenant.events("sign_in.failed")}
    assert [reasons[email] for email in pages] == ["wrong_password", "disabled", "unknown_account"]


def test_the_address_may_be_typed_in_any_case_and_the_code_with_spaces(tenant):
    person = enrolled(tenant)
    page = after_password(tenant, Person(f"  {person.email.upper()} "))
    code = person.next_code()
    assert is_signed_in(page.submit(code=f" {code[:3]} {code[3:]} "))


def test_a_code_works_once_and_the_enrolment_code_counts(tenant):
    person = enrolled(tenant)
    page = after_password(tenant, person).submit(code=pyotp.TOTP(person.totp_secret).generate_otp(person.last_step))
    assert "wrong, or has been used" in page.text


def test_a_code_may_be_one_step_off_but_not_three(tenant, travel):
    person = enrolled(tenant)
    travel(minutes=10)
    step, totp = int(clock.now().timestamp()) // 30, pyotp.TOTP(person.totp_secret)
    page = after_password(tenant, person).submit(code=totp.generate_otp(step + 3))
    assert not is_signed_in(page)
    assert is_signed_in(page.submit(code=totp.generate_otp(step + 1)))


def test_a_recovery_code_works_once(tenant):
    person = enrolled(tenant)
    code = person.recovery_codes[0].upper().replace("-", " ")
    assert is_signed_in(after_password(tenant, person).follow("recovery code").submit(code=code))
    assert not is_signed_in(after_password(tenant, person).submit(code=code))
    assert len(tenant.events("user.recovery_code_used", targetId=person.id)) == 1


def test_a_password_alone_cannot_enrol_once_there_is_a_factor(tenant):
    person = tenant.person()
    intruder = after_password(tenant, person)
    offered = pyotp.parse_uri(intruder.html.select_one("a[href^='otpauth://']")["href"])
    tenant.signed_in(person)

    page = intruder.submit(code=offered.now())

    assert "wrong" in page.text
    assert is_signed_in(tenant.signed_in(person))


@pytest.mark.parametrize("change", [{"active": False}, {"password": "another-Quite-long-1"}])
def test_a_sign_in_under_way_does_not_outlive_a_disabling_or_a_reset(tenant, change):
    person = enrolled(tenant)
    page = after_password(tenant, person)
    tenant.api.patch(f"/users/{person.id}", **change)
    tenant.api.patch(f"/users/{person.id}", active=True)
    assert "start again" in page.submit(code=person.next_code()).text


def test_wrong_passwords_throttle_the_account_from_every_address_for_a_while(tenant, travel):
    person = tenant.person()
    page = after_password(tenant, person, "wrong")
    assert [page.submit(password="wrong").status for _ in range(10)] == [422] * 9 + [429]

    throttled = after_password(tenant, Person(person.email.upper()))
    assert throttled.status == 429
    assert 0 < int(throttled.response.headers["Retry-After"]) <= 900

    travel(minutes=16)
    assert after_password(tenant, person).asks_for("one-time-code")


def test_wrong_codes_are_throttled_even_if_the_password_is_given_again(tenant):
    person = enrolled(tenant)
    for _ in range(2):
        page = after_password(tenant, person)
        assert [page.submit(code="000000").status for _ in range(5)] == [422] * 5
    assert after_password(tenant, person).submit(code=person.next_code()).status == 429


@pytest.mark.slow
def test_one_address_is_throttled_across_accounts_and_successes_do_not_count(server):
    tenant = server.tenant(mfaPolicy="optional")
    person, address = tenant.person(), "203.0.113.9"
    form = tenant.browser(address).get(f"{tenant.issuer}/login").submit(email=person.email)
    assert all(is_signed_in(form.submit(password=PASSWORD)) for _ in range(11))

    assert {form.submit(email=new_address(), password="wrong").status for _ in range(100)} == {422}

    assert after_password(tenant, person, address=address).status == 429
    assert is_signed_in(after_password(tenant, person, address="203.0.113.10"))


def test_mfa_can_be_optional_and_requiring_it_ends_weaker_sign_ins(server):
    tenant = server.tenant(mfaPolicy="optional")
    person, application, browser = tenant.person(), tenant.application(), tenant.browser()
    tokens = application.sign_in(person, browser)
    assert application.claims(tokens)["amr"] == ["pwd"]

    tenant.api.patch("/settings", mfaPolicy="required")

    assert application.try_refresh(tokens).status_code == 400
    assert application.claims(application.sign_in(person, browser))["amr"] == ["pwd", "otp", "mfa"]


def test_a_sign_in_ends_when_idle_and_at_its_absolute_limit(server, travel):
    tenant = server.tenant(sessionLifetime={"idleSeconds": 600, "absoluteSeconds": 1500})
    application, person = tenant.application(), tenant.person()
    busy, idle = application.sign_in(person), application.sign_in(person)
    for _ in range(2):
        travel(seconds=550)
        application.refresh(busy)
    assert application.try_refresh(idle).status_code == 400
    travel(seconds=550)
    assert application.try_refresh(busy).status_code == 400


def test_an_unclaimed_account_signs_in_only_when_its_organization_is_named(tenant):
    owner, organization = tenant.person(), tenant.organization()
    body = {"email": owner.email, "password": "the-Other-persons-7", "organizationId": organization}
    twin = tenant.machine("tenant_admin", organizationId=organization).post("/users", **body)
    person = Person(owner.email, twin["id"], body["password"])

    assert after_password(tenant, person).status == 422
    application = tenant.application()
    tokens = application.sign_in(person, organization=organization)
    assert application.claims(tokens)["sub"] == twin["id"]
    assert "email" not in application.verify(tokens["id_token"]) | application.userinfo(tokens).json()
    assert after_password(tenant, owner).asks_for("one-time-code")
    tenant.api.post(f"/organizations/{organization}/members", userId=owner.id)
    assert after_password(tenant, owner, organization=organization).asks_for("one-time-code")

    lenient = tenant.application(allowUnverifiedEmail=True)
    claims = lenient.verify(lenient.sign_in(person, organization=organization)["id_token"])
    assert (claims["email"], claims["email_verified"]) == (owner.email, False)


@pytest.mark.parametrize(
    "target",
    [
        "https://evil.example",
        "//evil.example",
        "/t/{slug}/../../x",
        "/t/{slug}/\\evil",
        "/t/other/account",
        "/t/{slug}/a?\n",
    ],
)
def test_a_sign_in_never_leads_off_the_tenants_pages(tenant, target):
    page = after_password(tenant, person := tenant.person(), next=target.format(slug=tenant.slug))
    assert page.browser.second_factor(page, person).url == f"{tenant.issuer}/account"


def test_a_cookie_counts_only_in_its_own_tenant(server, tenant):
    other, browser = server.tenant(), tenant.signed_in(tenant.person()).browser
    browser.http.cookies.set(f"rolecall-session-{other.slug}", browser.http.cookies[f"rolecall-session-{tenant.slug}"])
    assert browser.get(f"{other.issuer}/account").asks_for("username")


def test_the_allow_list_closes_pages_and_keys_but_cannot_lock_its_admin_out(server):
    tenant = server.tenant()
    admin = tenant.machine("tenant_admin")
    admin.http.headers["X-Forwarded-For"] = "203.0.113.5"
    assert admin.refusal("PATCH", "/settings", ipAllowlist=["192.0.2.0/24"]) == (409, "lockout")
    admin.patch("/settings", ipAllowlist=["203.0.113.0/24"])

    assert tenant.browser("203.0.113.77").get(f"{tenant.issuer}/login").status == 200
    assert tenant.browser("192.0.2.1").get(f"{tenant.issuer}/login").status == 403
    # Only the proxy's own word counts, not what the client put before it.
    admin.http.headers["X-Forwarded-For"] = "203.0.113.5, 192.0.2.1"
    assert admin.refusal("GET", "/users") == (403, "address_not_allowed")


@pytest.mark.parametrize("kind", ["totp", "recovery"])
def test_a_code_works_once_under_a_race(cluster, kind):
    tenant = cluster.tenant()
    person = enrolled(tenant)
    pages = [after_password(tenant, person) for _ in range(6)]
    code = person.next_code() if kind == "totp" else person.recovery_codes[0]
    results = together(*(lambda page=page: page.submit(code=code) for page in pages))
    assert sorted(page.status for page in results) == [200] + [422] * 5


def test_parallel_guesses_cannot_pass_the_limit(cluster):
    tenant = cluster.tenant()
    form = tenant.browser().get(f"{tenant.issuer}/login").submit(email=tenant.person().email)
    results = together(*(lambda: form.submit(password="wrong").status for _ in range(16)))
    assert sorted(results) == [422] * 10 + [429] * 6


def test_cookies_are_kept_from_scripts_and_other_sites(tenant):
    page = tenant.browser().get(f"{tenant.issuer}/login").submit(email=tenant.person().email)
    _, url, data = page.form(password=PASSWORD)
    cookie = page.browser.http.post(url, data=data).headers["Set-Cookie"]
    assert re.search("HttpOnly.*SameSite=Lax", cookie)


@pytest.mark.parametrize("is_guest", [False, True])
def test_an_organizations_decoy_account_gives_no_free_guesses(tenant, is_guest):
    victim, organization = tenant.person(), tenant.organization()
    if is_guest:
        tenant.api.post(f"/organizations/{organization}/members", userId=victim.id)
    admin, guess = tenant.machine("tenant_admin", organizationId=organization), "a-Wrong-guess-at-it-7"
    admin.post("/users", email=victim.email, password=guess, organizationId=organization)
    form = tenant.browser().get(f"{tenant.issuer}/login", organization=organization).submit(email=victim.email)

    assert {form.submit(password=guess).status for _ in range(10)} == {200}

    assert form.submit(password=victim.password).status == (429 if is_guest else 422)
