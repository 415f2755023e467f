"""Compiled physics. It reads tables, and knows no model."""
