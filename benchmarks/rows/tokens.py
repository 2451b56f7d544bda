from functools import partial

import jwt

from benchmarks import load
from benchmarks.dataset import ROLES
from benchmarks.load import Request, check
from benchmarks.results import Result, faster
from benchmarks.site import basic
from tests.support.servers import free_port

_EXPECTED = '"access_token"'


def client_credentials(stage):
    site, port = stage.small, free_port()
    stage.start(["node", "benchmarks/peers/oidc_provider.js", str(port), *ROLES[0]], port, NODE_ENV="production")
    for algorithm, warm_up, seconds, target in (("RS256", 8, 2, 0.9), ("ES256", 1, 1, None)):
        application = site.services[algorithm]
        to_us = site.token_request(application)
        to_peer = Request("POST", "/token", basic(algorithm, "secret"), "grant_type=client_credentials")
        application.claims(_checked(load.ask(site.port, to_us), algorithm))
        _checked(load.ask(port, to_peer), algorithm)
        ours, peer = partial(load.rate, site.port, [to_us], _EXPECTED), partial(load.rate, port, [to_peer], _EXPECTED)
        ours(seconds=1)
        peer(seconds=warm_up)
        rates = load.in_turns(partial(ours, seconds), partial(peer, seconds))
        yield faster(f"Client-credentials tokens, {algorithm}", *rates, "oidc-provider", target)


def refresh(stage):
    """Each connection keeps one family of refresh tokens going."""
    site = stage.small
    application, person, browser = site.tenant.application(), site.tenant.person(), site.tenant.browser()
    site.tenant.assign(person.id, site.data.roles[0])
    families = [application.sign_in(person, browser) for _ in range(load.CONNECTIONS)]

    def step(connection, number):
        form = f"grant_type=refresh_token&refresh_token={families[number]['refresh_token']}"
        families[number] = connection.ask(site.token_request(application, form))

    (rate,) = load.in_turns(partial(load.rate_of, site.port, step, 160))
    application.claims(_checked(families[0], "RS256"))
    yield Result("Refresh with rotation and an ID token, RS256", f"{rate:,.0f}/s")


def _checked(tokens, algorithm):
    token = jwt.decode_complete(tokens["access_token"], options={"verify_signature": False})
    check(token["header"]["alg"] == algorithm, f"the token is not signed with {algorithm}")
    check(sorted(token["payload"]["permissions"]) == sorted(ROLES[0]), "the token has other permissions")
    return tokens
