"""Config plus board gives one immutable plan, which every command and the daemon read."""
