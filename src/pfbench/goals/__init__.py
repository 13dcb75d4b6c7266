"""What a run is for. A goal owns its stopping rule and its interval."""
