"""FIX logs as engines really write them, read as a stream."""
