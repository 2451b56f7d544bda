"""Who may speak for the addresses in a mail domain."""

from collections.abc import Iterable

from idp.core.text import domain_of
from idp.identities.models import Domain
from idp.identities.places import Place
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork

#: Anyone can get an address at these, so verifying one would hand an organization every private account there.
PUBLIC = frozenset(
    """
    126.com 163.com aol.com att.net btinternet.com comcast.net daum.net duck.com fastmail.com fastmail.fm foxmail.com
    free.fr freenet.de gmail.com gmx.at gmx.ch gmx.com gmx.de gmx.net googlemail.com hey.com hotmail.co.uk hotmail.com
    hotmail.de hotmail.es hotmail.fr hotmail.it icloud.com inbox.ru laposte.net libero.it list.ru live.co.uk live.com
    live.de live.fr mac.com mail.com mail.ru mailbox.org me.com msn.com naver.com orange.fr outlook.com outlook.de
    outlook.fr pm.me posteo.de proton.me protonmail.ch protonmail.com qq.com rediffmail.com rocketmail.com seznam.cz
    sina.com t-online.de tuta.com tuta.io tutanota.com uol.com.br verizon.net web.de wp.pl ya.ru yahoo.ca yahoo.co.in
    yahoo.co.jp yahoo.co.uk yahoo.com yahoo.com.br yahoo.de yahoo.fr yandex.com yandex.ru ymail.com
    zoho.com zohomail.com
    """.split()  # noqa: SIM905
)


def verified(uow: UnitOfWork, addresses: Iterable[str]) -> dict[str, Domain]:
    """The verified domains of these addresses, by name."""
    names = among(Domain.name, {domain_of(each) for each in addresses})
    return {each.name: each for each in uow.find_all(Domain, names, Domain.verified_at.is_not(None))}


def of_address(uow: UnitOfWork, address: str) -> Domain | None:
    return uow.find(Domain, Domain.name == domain_of(address), Domain.verified_at.is_not(None))


def is_shared_with(domain: Domain, place: Place) -> bool:
    """An organization that has been moved away from the domain's owner no longer shares it."""
    return place.id in domain.shared_with and any(each.id == domain.organization_id for each in place.ancestors)


def is_usable_by(domain: Domain | None, place: Place) -> bool:
    return domain is not None and (domain.organization_id == place.id or is_shared_with(domain, place))


def vouches(uow: UnitOfWork, home: Place, address: str) -> bool:
    """Does the word of an admin, a directory or a connection there verify the address? The tenant's always does."""
    return home.parent is None or is_usable_by(of_address(uow, address), home)
