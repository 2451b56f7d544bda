"""The REST API and the decision API. They read requests and write answers; the use cases do the rest."""
