"""The engine whose cost is linear in beta."""
