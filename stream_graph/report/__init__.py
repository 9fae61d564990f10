"""What a run shows and leaves behind: tables, result files and pictures."""
