"""Editions, access profiles and instruments, resolved into each instrument's limits."""
