"""The one-atom functions among whose combinations the condensate's orbital is sought."""
