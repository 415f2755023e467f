"""`rbqmc solve`: from a system alone to its energy."""
