"""The constants of the TacTex reconstruction."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TacTexSettings:
    """Quantities are for the standard factory. Premiums are shares of a component's base price."""

    # The demand manager.
    bidding_days: int = 10
    """Days of coming RFQs that compete with today's for the factory. More saves room for better orders."""
    thinning: int = 3
    """One coming RFQ in this many stands for the rest. More is quicker and coarser."""
    price_step: float = 8.0
    """Dollars of profit for each PC between rounds of price cuts. More is quicker and coarser."""
    busy: float = 0.9
    """The utilisation above which cuts are ranked by profit per cycle, in place of profit per PC."""
    distrust: float = 3
    """The multiple of its line's present delay by which a delivery is taken to be late, in checking that
    bids could be filled. More forgoes orders, and is late less often."""
    waiting_discount: float = 0.008
    """Lowers rival bids on a coming RFQ for each day until it is issued, as a share of the nominal price.
    Less holds PCs back for better days, which may not come."""
    correction_memory: float = 0.93
    """The share of its past wins and expectations that still counts a day later. More is steadier."""
    correction_prior: float = 1000
    """PCs that are added to both. More trusts the win model for longer."""
    least_correction: float = 0.4
    """The floor of their ratio. Less cuts prices harder after a run of losses."""

    # Projected use.
    projected_slots: tuple[int, int] = (10, 30)
    """The slots whose sales set the projected use of components. Sooner follows today's prices more."""
    discount: float = 0.125
    """Lowers rival bids in that projection, as a share of the nominal price, since rivals answer a larger
    market share with lower prices. More risks an idle factory, and less a glut."""
    doubt: float = 0.09
    """Widens their spread, as a share of the nominal price. More leans less on the forecast."""
    sales_speed: float = 0.2
    """The weight of today's projection against the earlier ones. More reacts sooner, and buys more
    unevenly."""

    # Replacement costs.
    patient_quantile: float = 0.25
    """The quantile of a component's prices over due days that counts as its usual price. Less waits for
    lows."""
    price_speed: float = 0.35
    """The weight of today's such price against the earlier ones. Less sits out a rise, and may run short."""
    supply_distrust: float = 1.5
    """The multiple of its line's present delay by which a delivery is projected to be late. More replaces it
    sooner, and may buy twice."""
    stock_horizon: int = 10
    """Days ahead over which a surplus or a lack is averaged. More waits for deliveries that are on the
    way."""
    surplus_discount: float = 0.007
    """The share of its base price that a component loses for each day's use in surplus. More sells off
    harder."""
    usual_lack: float = 0.15
    """The share of the coming use and buffer that may be missing before a component is scarce."""
    least_margin: float = 0.05
    """Is added to the margin that a lack holds up, as a share of the nominal price. More keeps the factory
    supplied in a poor market too."""
    scarcity_exponent: float = 0.35
    """Scarcity is scaled by a component's base price, over the dearest one's, to this power. Less pays more
    for cheap parts."""
    scarcity_speed: float = 0.3
    """The weight of today's scarcity against the earlier ones. Less overlooks a brief lack."""
    scarcity_charged: float = 0.55
    """The share of scarcity that is added to a replacement cost. More saves a scarce part for better
    orders."""
    scarcity_projected: float = 0.7
    """The share that is added to costs when sales are projected. More buys less of a scarce part's
    companions."""
    clearance_discount: float = 0.17
    """As `discount`, for finding what can be sold by the end. More starts to sell off sooner."""

    # The supply manager.
    shortest_lead: int = 5
    """Days ahead. Less mends a shortage sooner, at the higher prices of short notice."""
    longest_lead: int = 40
    """Days ahead. More finds lower prices, for a less certain need."""
    band_starts: tuple[int, ...] = (8, 14, 21, 30)
    """Days ahead that cut that range into bands. Each gets one request for each component."""
    far_cover: float = 0.5
    """The share of a distant need that is bought now. More gets low prices, and piles up stock."""
    cover_days: float = 12
    """Days ahead in which the cover falls 63% of the way to that share. More commits earlier."""
    cpu_buffer: float = 170
    """Units of each CPU to keep in hand. More costs storage, and less stops the factory more often."""
    buffer: float = 500
    """The same for every other component."""
    buffer_days: float = 10
    """Days over which a missing buffer is refilled. Fewer is safer and dearer."""
    run_down: tuple[float, float] = (4, 24)
    """Days before the end at which the buffer is empty, and at which it starts to shrink."""
    patient_premium: float = 0.06
    """How far a reserve exceeds the usual price, for a distant need. Less waits longer for a low price."""
    urgent_premium: float = 0.08
    """What a need for today would add to that. More runs short less often."""
    scarcity_paid: float = 0.8
    """The share of a component's scarcity that such a need adds too. More outbids rivals for it."""
    urgent_days: float = 12
    """Days ahead in which those two fade by a factor e. More pays them earlier."""
    cost_of_delay: float = 0.03
    """The share added to a line's price for each day that it runs late. More pays for punctuality."""
    probes: int = 2
    """The most price probes to a line in a day. They use only requests that are left over."""
