"""The OpenID provider's endpoints. They speak the protocol, and own no tables."""
