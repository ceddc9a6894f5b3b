"""Independent components: fit them, score them, and remove the artefacts."""
