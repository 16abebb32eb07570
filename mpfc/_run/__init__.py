"""A run: schedules, signals and progress, and writing its folder and reading it back."""
