"""Member, gateway and venue on virtual time, under seeded faults. docs/promises.md says what is checked."""
