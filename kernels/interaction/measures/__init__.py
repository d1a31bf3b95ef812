"""What is measured on a configuration."""
