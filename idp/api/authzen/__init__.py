"""The JSON of OpenID AuthZEN 1.0: how answers are written, and how the OpenAPI document describes it all."""
