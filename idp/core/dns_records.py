"""TXT records, for proving that a domain is one's own."""

from idp.core.errors import Invalid

_TIMEOUT_SECONDS = 5


def texts(name: str, server: tuple[str, int] | None) -> list[str]:
    """Asks `server`, or the system's resolver."""
    import dns.exception  # few processes ever need it
    import dns.resolver

    try:
        resolver = dns.resolver.Resolver(configure=server is None)
        if server:
            resolver.nameservers, resolver.port = [server[0]], server[1]
        answer = resolver.resolve(f"{name}.", "TXT", lifetime=_TIMEOUT_SECONDS)
    except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
        return []
    except dns.exception.DNSException:
        raise Invalid(f"DNS gave no answer for {name}. Try again in a few minutes.", code="dns_failed") from None
    return [b"".join(record.strings).decode(errors="replace").strip(' "') for record in answer]
