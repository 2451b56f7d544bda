"""Ids, the clock, errors, secrets and configuration. Knows nothing of storage, tenants or HTTP."""
