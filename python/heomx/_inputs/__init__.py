"""TOML input files as models and settings. It loads pydantic, so import it late."""
