"""The built-in cases, one TOML file each. Its first line describes it."""
