"""The machine that ledd runs on: its board, its devices and its boot settings."""
