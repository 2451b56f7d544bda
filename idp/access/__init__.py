"""Permissions, roles, assignments, and the pure engine that decides. Knows nothing of credentials or HTTP."""
