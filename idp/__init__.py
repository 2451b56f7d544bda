"""Rolecall's service. This file imports nothing, so that the adapters beside it form no cycle with it."""
