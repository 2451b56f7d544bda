from idp.events.outbox import Delivery
from idp.services.governance import access_reviews, audit_log
from idp.services.kernel.runtime import Runtime
from idp.webhooks import deliveries


def _send_webhook(runtime: Runtime, delivery: Delivery) -> None:
    deliveries.attempt(runtime.config, runtime.database, runtime.vault, delivery)


HANDLERS = {deliveries.KIND: (_send_webhook, 256)}
CHORES = (access_reviews.repeat_due, audit_log.apply_retention)
