"""Index files of assessment programs."""
