from idp.events import mail
from idp.events.outbox import Delivery
from idp.services import account_links, backchannel, key_rotation, sign_outs, tidying
from idp.services.runtime import Runtime


def _send_mail(runtime: Runtime, delivery: Delivery) -> None:
    mail.deliver(runtime.config, delivery)


HANDLERS = {
    mail.KIND: (_send_mail, 2),
    account_links.RESET_REQUEST: (account_links.answer_reset_request, 1),
    sign_outs.BACKCHANNEL_LOGOUT: (backchannel.deliver, 16),
}
CHORES = (key_rotation.rotate_due, tidying.tidy)
