"""What every study, built-in or a user's, gives the engine and the report. Start at `study.py`."""
