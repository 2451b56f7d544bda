"""Use cases, in ordered packages. Each checks the actor, makes the change and records it. Knows no HTTP."""
