"""Measuring a run, deciding when it stops, and reporting it as tables, text and traces."""
