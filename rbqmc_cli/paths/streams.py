"""Which random numbers of an attempted move serve which decision, since no two decisions may share one.

An attempt has a key. `fraction(key, n)` is its uniform number n, and `child_key(key, 0, n)` the key of its
stream n. A move's own decisions take the numbers from FIRST_OWN_NUMBER on, and the streams likewise.
"""

METROPOLIS_TEST = 0
FIRST_OWN_NUMBER = 4
# In a pass over the atoms:
GAP_ALONG = 1
GAP_ACROSS = 3
# In a pass of the worm:
FIRST_TEST = 1
WORM_CHOICE = 3
# In a pass over groups:
GROUP_BEAD = 1

HEIGHTS, FAR_PARTNERS, CORE_TESTS, FIRST_OWN_STREAM = range(4)
