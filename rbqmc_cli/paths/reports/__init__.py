"""What runs of paths say of themselves: their diagnostics, summaries, findings and pictures."""
