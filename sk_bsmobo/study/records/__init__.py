"""What a study holds: its outputs, and a record for each point."""
