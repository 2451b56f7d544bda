"""Connections, the tenant-scoped unit of work, caches and migrations. Knows no table but its own."""
