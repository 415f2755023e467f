"""Random batches of far pairs: for sums, and for moves that keep detailed balance."""
