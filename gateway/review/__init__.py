"""Questions put to the journal."""
