"""The compiled parts of observables. Each is imported only when a run that needs it starts."""
