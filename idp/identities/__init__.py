"""Users, groups, service accounts and the scope tree. Knows nothing of roles or credentials."""
