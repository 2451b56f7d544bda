"""Settings of the installation, from the environment and from config.toml in the instance folder."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parseaddr
from ipaddress import ip_network
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from idp.core import text
from idp.core.errors import StartupError, Unreadable, did_you_mean
from idp.core.networks import Network, is_loopback, parse_address

DEFAULT_URL = "http://127.0.0.1:8000"
_TEXT_SETTINGS = ("database_url", "public_url", "smtp_url", "mail_from", "dns_server", "metrics_token", "log_level")
_LIST_SETTINGS = ("trusted_proxies", "outbound_allow")
_LOG_LEVELS = ("info", "warning", "error")
_HOST_AND_PORT = re.compile(r"([\w.-]+|\[[\w:.]+\])(:\d+)?", re.ASCII)


@dataclass(frozen=True)
class Config:
    instance: Path
    public_url: str
    mail_from: str
    trusted_proxies: tuple[Network, ...]
    outbound_allow: tuple[Network, ...]
    #: Where domains are verified, if not through the system's resolver.
    dns_server: tuple[str, int] | None
    log_level: str
    metrics_token: str | None = field(repr=False)
    database_url: str = field(repr=False)
    smtp_url: str | None = field(repr=False)
    secret_key: str | None = field(repr=False)

    @property
    def is_https(self) -> bool:
        return self.public_url.startswith("https:")

    @property
    def origin(self) -> str:
        """The public URL as a browser writes it. Issuers keep the port as it was given, since clients compare them."""
        return self.public_url.removesuffix(":443" if self.is_https else ":80")

    @property
    def api_url(self) -> str:
        return f"{self.public_url}/api/v1"

    def issuer(self, slug: str) -> str:
        return f"{self.public_url}/t/{slug}"


def load_config(environ: Mapping[str, str] = os.environ, *, default_url: str = DEFAULT_URL) -> Config:
    instance = Path(environ.get("ROLECALL_INSTANCE") or "instance").resolve()
    values = _read_file(instance / "config.toml")
    for name in (*_TEXT_SETTINGS, *_LIST_SETTINGS):
        if value := environ.get(f"ROLECALL_{name.upper()}", "").strip():
            values[name] = value
    public_url = _public_url(values.get("public_url", default_url))
    return Config(
        instance=instance,
        public_url=public_url,
        mail_from=_mail_from(values.get("mail_from")) or f"no-reply@{urlsplit(public_url).hostname}",
        trusted_proxies=_networks("trusted_proxies", values),
        outbound_allow=_networks("outbound_allow", values),
        dns_server=_dns_server(values.get("dns_server")),
        log_level=_log_level(values.get("log_level", "info")),
        metrics_token=values.get("metrics_token"),
        database_url=values.get("database_url", _sqlite_url(instance / "rolecall.db")),
        smtp_url=_smtp_url(values.get("smtp_url")),
        secret_key=environ.get("ROLECALL_SECRET_KEY", "").strip() or None,
    )


def _read_file(path: Path) -> dict[str, Any]:
    """As in the environment, spaces around a value don't count, and an empty one is unset."""
    try:
        written = tomllib.loads(text.decode(path.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, Unreadable, tomllib.TOMLDecodeError) as error:
        raise StartupError(f"{path} cannot be read: {error}") from None
    known = (*_TEXT_SETTINGS, *_LIST_SETTINGS)
    values: dict[str, Any] = {}
    for spelling, value in written.items():
        name = spelling.lower()
        if name in values:
            raise StartupError(f"{path} sets {name} twice.")
        if name in ("secret_key", "instance"):
            raise StartupError(f"{path} can't hold {name}. Set the variable ROLECALL_{name.upper()}.")
        if name not in known:
            raise StartupError(f"{path} has the unknown setting '{name}'.{did_you_mean(name, known)}")
        if not isinstance(value, str) and not (name in _LIST_SETTINGS and isinstance(value, list)):
            raise StartupError(f"{path}: put the value of {name} in quotes.")
        values[name] = value.strip() if isinstance(value, str) else value
    return {name: value for name, value in values.items() if value}


def _sqlite_url(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _split(url: str, variable: str, schemes: tuple[str, ...]) -> SplitResult:
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    raise StartupError(f"{variable} must look like {schemes[0]}://host or {schemes[0]}://host:port.")


def _public_url(url: str) -> str:
    parts = _split(url, "ROLECALL_PUBLIC_URL", ("https", "http"))
    if parts.path.strip("/") or parts.query or parts.fragment or not _HOST_AND_PORT.fullmatch(parts.netloc):
        raise StartupError(
            "ROLECALL_PUBLIC_URL takes only a scheme, an ASCII host name and a port. "
            "Write an international name in its xn-- form."
        )
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        raise StartupError(
            f"{url} is neither https nor loopback. Set ROLECALL_PUBLIC_URL to the https address of your proxy."
        )
    return f"{parts.scheme}://{parts.netloc.lower()}"


def _smtp_url(url: str | None) -> str | None:
    if not url:
        return None
    if re.search("[/?#].*@", url.partition("://")[2]):
        raise StartupError("In the password of ROLECALL_SMTP_URL, write / as %2F, ? as %3F and # as %23.")
    _split(url, "ROLECALL_SMTP_URL", ("smtp", "smtps"))
    return url


def _mail_from(sender: str | None) -> str | None:
    if sender and not (len(sender.splitlines()) == 1 and text.is_address(parseaddr(sender)[1])):
        raise StartupError("ROLECALL_MAIL_FROM must look like no-reply@example.com or Name <no-reply@example.com>.")
    return sender


def _log_level(level: str) -> str:
    if level.lower() not in _LOG_LEVELS:
        raise StartupError(f"ROLECALL_LOG_LEVEL takes one of: {', '.join(_LOG_LEVELS)}.")
    return level.lower()


def _dns_server(value: str | None) -> tuple[str, int] | None:
    if not value:
        return None
    with suppress(ValueError):
        parts = urlsplit(f"//{value}")
        if address := parse_address(parts.hostname or ""):
            return str(address), parts.port or 53
    raise StartupError("ROLECALL_DNS_SERVER takes an IP address and perhaps a port, such as 192.0.2.53:53.")


def _networks(name: str, values: Mapping[str, Any]) -> tuple[Network, ...]:
    entries = values.get(name, [])
    if isinstance(entries, str):
        entries = entries.replace(",", " ").split()
    try:
        return tuple(ip_network(str(entry), strict=False) for entry in entries)
    except ValueError as error:
        raise StartupError(f"ROLECALL_{name.upper()} takes CIDRs such as 10.0.0.0/8: {error}.") from None
