"""The rule by which a random batch of partners enters a Metropolis test, and keeps it exact.

Let a move raise a partner's exponent by d, and let the bound c >= |d| be the same for the reverse move. The
partner is drawn a Poisson number of times, of mean (k c + d)/2, and each draw multiplies the move's chance by
(k c - d)/(k c + d). That keeps detailed balance for any k > 1 that the two moves share. A larger k takes more
draws, and adds less noise. The scheme is TunaMH, by Zhang, Cooper and De Sa.

Since d is known only once a partner has been looked at, partners are offered at the highest mean that they
could have, and each offer is kept with the ratio of the two means. These functions take numbers or vectors.
"""

from typing import Any

from rbqmc_cli.jit.compiling import inline


@inline
def offered_mean(bound: Any, k: float) -> Any:
    """(k + 1) c/2: the mean number of draws of a partner whose change reaches its bound."""
    return bound * (k + 1) / 2


@inline
def doubled_mean(bound: Any, change: Any, k: float) -> Any:
    """k c + d: twice the mean number of a partner's draws."""
    return k * bound + change


@inline
def draw_factor(bound: Any, change: Any, k: float) -> Any:
    """(k c - d)/(k c + d): what one draw multiplies the move's chance by."""
    return (k * bound - change) / doubled_mean(bound, change, k)
