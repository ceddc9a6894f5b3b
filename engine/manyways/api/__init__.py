"""What Python callers use. This layer alone reaches the pipelines and the figures."""
