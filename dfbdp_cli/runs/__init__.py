"""Files in and out: configuration, run folders, metrics, plots and reports."""
