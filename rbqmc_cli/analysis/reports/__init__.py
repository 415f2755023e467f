"""What runs and series amount to, as text, JSON and files for other programs."""
