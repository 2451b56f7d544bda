"""Access requests, access reviews, the audit log and webhooks.

It changes access only through the use cases below it, so their guards apply.
"""
