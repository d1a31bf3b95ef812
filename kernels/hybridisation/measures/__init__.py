"""What the hybridisation expansion measures in a configuration."""
