"""OIDC connections: we are the client of a customer's OpenID provider. Owns no tables, and decides nobody's access."""
