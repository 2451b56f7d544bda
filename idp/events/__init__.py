"""The audit log, the outbox and the revocation feed. Holds ids and names, and knows no other table."""
