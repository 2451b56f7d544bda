"""Use cases, a module per subject. Each checks the actor, makes the change and records it. Knows no HTTP."""
