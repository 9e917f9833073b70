"""The constants of the searches. They decide how soon an answer is found, and never whether it is true."""

# Which law the default returns

FEW_VARIABLES = 12
FEW_CELLS = 3_000
"""Within both of these, counts get a law made of exact sums even where a Gaussian copula fits."""

SLOW_LINK = 2e5
"""Pairs of jumps to add up, from which a smooth law is found sooner than a Gaussian copula."""

LOOSE = 1e-6
"""From this tolerance on, a smooth law may come near enough to a face."""

# Grids, in points

TINY_GRID = 300
"""One LP of all variables is quicker here than those of subsets."""

COARSE_GRID = 5_000
"""An LP takes milliseconds, so every search tries this first."""

SHARP_GRID = 50_000
"""A proof that has been found is solved again on this, for a truer distance."""

MEDIUM_GRID = 100_000
"""An LP takes about a second: less than a smooth fit with more classes."""

RANGE_GRID = 200_000
RANGE_CELLS = 500
"""Within both, the LP gives a correlation's range exactly."""

REPAIR_CELLS = 300
"""On a medium grid with so few rows, a repair can afford one LP for each column."""

# Proofs

WHOLE_SUM_SIZES = range(13, 120)
"""Variables: too many for one LP, and few enough to try whole sums at once."""

NARROWED_VARIABLES = 40
"""Narrowing a larger negative variance would take an eigenproblem for each variable."""

# The smooth law

LEAST_CLASSES, CLASSES_A_VARIABLE, MOST_FIRST_CLASSES = 1_024, 4, 16_384
"""Fewer classes explain data badly, and cannot span the variables with room to spare."""

HEAVY_KURTOSIS, HEAVY_VALUES = 8.0, 500
"""Past both, a marginal has a heavy tail. A rare event has the kurtosis, but needs its noise instead."""

LEAST_HEAVY_CLASSES, HEAVY_TAIL_SPREAD, HEAVY_OWN_SHARE = 4_096, 2.0, 0.4
"""A heavy loss has its variance far out. With no classes there, the fit would make up for them by raising
the dependence nearer in, and with it the 99.9% total."""

MOST_CLASSES, MOST_CENTRES = 2**15, 2**21
"""Of a search over class means, whose steps would otherwise take seconds."""

WORTH_MORE_CLASSES = 0.01
"""A fit that stalls with a larger gap is outside the attainable set, not short of classes."""

SMOOTH_AIM = 0.7
"""Of the tolerance. The rest is for the error of the mesh."""

SMOOTH_PATIENCE, SMOOTH_PROGRESS = 6, 0.6
"""In so many steps the residual must fall to this share. Inside the set it falls far faster."""

SETTLED_GRAM = 0.1
"""A change in the correlations, over the least own noise, that leaves the preconditioner good enough."""

MOST_GRADIENTS = 60
"""A step that needs more is better damped than solved."""

SINGLE_PRECISION_SIZE = 60
"""Variables, above which a step is found in half the time with half the digits."""

OWN_SHARE = 0.8
"""Of the variance that could be a variable's own noise at the start. The rest is room for the fit."""

LEADING_DIRECTIONS, TAIL_SPREAD = 4, 0.7
"""Light classes start so much further out along these directions, which carries the tail of a total."""

CENTRES_A_BATCH = 2**16
"""More fall out of the cache, and fewer cost more calls."""

FIT_PANEL = 1.0
"""The law itself integrates a continuous score on narrower panels, and so rechecks these."""

# The search over class means

MEANS_CLASSES_A_VARIABLE = 30
"""With fewer, a class that lies across a threshold blurs too much of a rare value."""

MEANS_PATIENCE, MEANS_PROGRESS = 40, 0.9
"""In so many steps the miss must fall to this share."""

MARGIN_SHARE, LEAST_MARGIN = 1 / 8, 2e-6
"""The marginals first shrink by this share of the target's room. Any less, and centres would pass 10,000."""

MARGINS_IN_REACH = 20
"""A search that stalls with a gap of more margins than this is not held back by its margin."""

HANDOVER_GAP = 0.003
"""From here on, moving the centres is quicker than moving the means."""

CENTRE_TURNS = 24
"""They bring most means to within 1e-5."""

# Extreme measures

ENUMERATED = 22
"""Up to so many variables every sign vector is priced, so a failure shows that no mixture exists."""

LISTED = 12
"""Up to so many variables, one LP over all measures is quick."""

EXTREME_PAIRS, FEWEST_VARIABLES = 5_000, 10
"""The limits of method="extreme" and of ``fewest``: a dense master problem, and an integer programme."""

# Rearranged tables and single points

SPARE_COLUMNS = 50
"""Kept beside those in use, since the master often takes one back."""

LEAST_GAIN = 0.02
"""The last, open-ended search goes on while each run of rounds closes this share of the gap."""

SWEEP_WORK, SWEEP_CELLS = 2e9, 2e7
"""Past these a sweep takes many seconds, and extreme measures must do alone."""

POINT_ROWS = 1_500
"""The master problem over single points is dense, with a row for each value and each pair."""

FIRST_POINTS, POINT_CLIMBS, POINT_PATIENCE = 3_000, 3, 15
"""Draws to start from, twice the most rows; moves of a point in a round; rounds allowed without progress."""

# The hybrid law

HYBRID_PAIRS = 600_000
"""Past this, the table of the inverse link would take gigabytes."""

HYBRID_MARGIN = 0.02
"""Eigenvalues are pushed toward this, so that they pass 0 after finitely many rounds."""

HYBRID_WALL = 100.0
"""The price of the Gaussian part's straying close to a pair bound."""

TABLES_A_ROUND, STEPS_A_ROUND = 8, 10
"""New tables gain more than a finer weighting of the old ones."""

# Repair

FIXED_SCALE = 3e5
"""The weight that makes a least-squares mixture meet the fixed entries to within the tolerance."""

FIXED_WEIGHT, MULTIPLIER_ROUNDS = 2.0, 12
"""Among class means a large weight would shorten every step, so multipliers hold the fixed entries."""

REPAIR_CLASSES_A_VARIABLE = 20
"""A repair need not be exact, and is quicker with fewer."""

REPAIR_MARGIN, REPAIR_MARGINS = 0.003, (3e-5, 1e-3)
"""The marginals shrink by this share of the largest change, within these limits."""

REPAIR_GAIN_A_VARIABLE = 4e-4
"""A run of steps must shorten the distance by this share for each variable, as its cost grows too."""

BOUND_VARIABLES = 6
"""Of the LP that bounds the distance of a smooth law. With more it takes seconds, and gains little."""

LEAST_STEP_AMONG_FEW, LEAST_STEP_AMONG_MANY = 5e-5, 0.005
"""Nearer to the edge than this, a new fit seldom succeeds, and is slow to fail."""

FIRST_STEP_INSIDE, NEXT_STEP_INSIDE = 0.007, 2.5
"""The first step adds this share to the distance, which keeps it under 1%; each next is so much longer."""

# The machine

THREADED_SIZE = 300
"""Variables, from which matrix products gain from several threads."""

# Extreme measures among many variables

POOL_NEAR = 0.01
"""From this whitened miss on, linear solves can close the gap without making a weight negative."""

POOL_PATIENCE, POOL_PROGRESS = 8, 0.85
"""In so many rounds the miss must fall to this share."""

MASTER_MEASURES = 600
"""With more, an LP that takes over from a stalled pool needs minutes."""
