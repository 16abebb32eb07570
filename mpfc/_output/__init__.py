"""A run's folder: its settings, its writers and its reader."""
