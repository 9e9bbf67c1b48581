"""The `ledctl` command."""
