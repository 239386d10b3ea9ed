"""The record: append, recover and read."""
