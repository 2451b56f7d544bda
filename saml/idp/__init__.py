"""The tenant as an identity provider to applications. The services decide who gets in, and what is said of them."""
