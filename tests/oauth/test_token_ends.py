"""A token, and the lists that stand in for one, say when what is behind them ends."""


def test_a_token_ends_with_its_sign_in_at_the_latest(server):
    tenant = server.tenant(sessionLifetime={"absoluteSeconds": 600, "idleSeconds": 600})
    application = tenant.application(accessTokenLifetime=3600)
    claims = application.claims(application.sign_in(tenant.person()))
    assert claims["exp"] == claims["auth_time"] + 600


def test_the_whole_lists_say_when_they_next_shrink(tenant):
    application, person = tenant.application(), tenant.person()
    tokens = application.sign_in(person)
    assert "exp" not in application.userinfo(tokens, "/permissions").json()
    tenant.assign(person.id, "user", expiresAt="2099-01-01T00:00:00Z")
    assert application.userinfo(tokens, "/permissions").json()["exp"] == 4070908800
