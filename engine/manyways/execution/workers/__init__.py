"""Worker processes, on this machine or on a cluster. They know nothing of tasks."""
