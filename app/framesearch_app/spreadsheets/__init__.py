"""Trials as CSV, to and from spreadsheets."""
