"""A tenant's configuration as a YAML file: reading one, applying it through the use cases, and writing one."""
