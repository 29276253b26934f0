"""The SQLite file, its rows, and the leases of the runs that share it."""
