"""The decisions: the throttle, the order checks and the working orders."""
