"""Reading the config file and checking each table by itself. `ledd.plan` checks them together."""
