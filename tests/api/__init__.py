"""What must keep working in every later release, and the order of the layers."""
