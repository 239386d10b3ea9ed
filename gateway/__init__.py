"""fixgate: a FIX proxy that holds a trading engine to its venue's rates and limits."""

__version__ = "0.1.0"
