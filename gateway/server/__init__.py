"""The relays on real sockets, under trio."""
