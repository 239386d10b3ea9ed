"""Bytes and the session protocol: framing, fields, sessions and dialects."""
