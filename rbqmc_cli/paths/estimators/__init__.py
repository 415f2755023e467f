"""What is measured of a whole path."""
