"""How a chain gets from one configuration to the next."""
