"""The `ledd` command: start-up, signals, reloads, systemd and the log."""
