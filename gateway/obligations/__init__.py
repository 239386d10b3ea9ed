"""Quoting obligations and order-to-trade ratios, worked out afterwards from a journal or a recording."""
