"""Sheets as files: read into cells, and changed in just the cells asked for."""
