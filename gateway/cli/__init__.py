"""The fixgate command."""
