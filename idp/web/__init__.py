"""What every adapter shares: the tenant, the caller, cookies, CSRF, headers, errors and base templates."""
