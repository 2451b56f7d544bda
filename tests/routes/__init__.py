"""Tests that walk the URL map, so that they cover each route that is added later."""
