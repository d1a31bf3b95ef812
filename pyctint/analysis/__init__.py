"""What is made from results alone. Each subfolder offers its own part."""
