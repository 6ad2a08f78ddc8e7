"""Which validation jobs there are. The Snakefile reads this, so it imports little."""

from itertools import product

WITH_POWER = (
    *("trios", "trios-3000", "large-groups", "many-controls", "few-clusters", "uneven-clusters"),
    *("dominant-cluster", "network", "villages", "space", "weights", "2sls", "two-networks"),
    "estimated",
)
SIZE_ONLY = (
    *("roommates", "flip-limit", "past-flip", "forced-flip", "group-shocks", "group-shocks-rows"),
    *("space-rows", "curvature", "curvature-cubic"),
    *("ceiling", "binary", "group-size", "popular", "small-strata", "rare", "panel", "worker-firm"),
    *("heavy-tails", "curved-2sls", "small-sample", "skewed", "rare-attribute", "strong-ties"),
    *("curved-control", "interaction", "noisy-attribute", "departments", "unnamed-unit"),
    *("schools", "spatial-trend", "tracking"),
)
NO_EFFECT = "none"
EFFECTS = ("attribute-linear", "attribute-step", "attribute-sine", "outcome-linear", "outcome-abs")
JOBS = [*product(WITH_POWER + SIZE_ONLY, [NO_EFFECT]), *product(WITH_POWER, EFFECTS)]

CONNECTED_WITH_POWER = (
    *("grid-25", "grid-12", "grid-7", "linked-villages", "randomized", "short-field", "long-field"),
    *("weak-field", "cities", "30-nearest", "wide-radius", "small-world", "hubs", "third"),
    *("isolates", "regional-shocks", "staggered", "lagged"),
    *("plain-grid-25", "plain-grid-12", "plain-grid-7", "plain-map", "plain-villages"),
    *("plain-small-world", "plain-hubs"),
)
HOSTILE_DESIGNS = (
    *("gradient", "gradient-matrix", "wide-matrix", "inverse-distance", "complete-villages"),
    *("provinces", "road", "strong-field", "bands", "hot-spots", "almost-everyone", "homophily"),
    *("crossing-groups", "long-panel", "second-lag", "lagged-control", "anticipation", "cohorts"),
    *("decay", "second-step"),
)
LARGE_GRAPHS = ("map", "villages", "small-world")

INDEPENDENT_DESIGNS = (
    *("trios", "large-groups", "nearest", "hubs", "skewed", "strata-of-six", "shared-variances"),
    *("ceiling", "weights-isolates", "two-networks", "panel", "worker-firm", "treatment"),
    *("binary", "rare", "counts", "sparse-counts", "panel-counts", "shared-shock"),
)
OUTCOME_POWER_DESIGNS = ("trios", "nearest", "large-groups")

COVERAGE_DESIGNS = ("12-clusters", "30-clusters", "300-clusters", "skewed", "panel", "worker-firm")

TREATED_GROUPS = (1, 2, 3, 5, 10)

RANDOMIZED_DESIGNS = (
    *("small-strata", "skewed", "wrong-model", "group-shocks", "8-clusters", "treatment"),
)
RANDOMIZED_EFFECTS = (NO_EFFECT, "linear", "sine")

IN_PRACTICE = (
    *("baseline-0", "baseline-2", "baseline-5", "baseline-10", "baseline-200"),
    *("baseline-fours", "poor", "poor-shuffled", "saturations", "saturations-shuffled"),
    *("half-of-each", "take-up", "3-treated", "6-treated", "few-outside", "sums"),
    *("leavers-kept", "leavers-deleted", "strata-of-1", "strata-of-2", "strata-of-4"),
    *("absorbed-pairs", "absorbed-trios", "absorbed-periods", "mostly-one-pair", "lognormal"),
    *("lognormal-clustered", "class-shocks", "10-industries", "9-industries", "48-states"),
    *("50-states", "cohorts", "29-periods", "30-periods", "girls", "troubled", "nearby"),
    *("ineligible", "friends", "shifts", "research", "foreign", "cutoff", "dynamic"),
)

ADVICE = (
    *("pools", "wider-effects", "wider-clusters", "regions", "coordinates", "product"),
    *("anticipation", "large-cluster", "attributes", "endogenous", "predicted"),
    *("group-effects", "no-guards", "instruments", "by", "room-control"),
)

TREATMENT_DESIGNS = (
    *("80-villages", "24-villages", "weighted", "displacement", "households", "by-size"),
    *("unequal-chances", "eligible", "network", "rings", "staggered", "regional-shocks"),
    *("regional-both", "industries"),
)
FEEDBACK_DESIGNS = ("trios", "25-groups", "pairs", "shared-control", "peers-of-peers", "map")
BOUND_DESIGNS = ("baseline-10", "baseline-fours", "saturations", "poor", "6-treated", "nearby")
AFTER_THE_VERDICT = (
    *(f"impacts_{name}" for name in TREATMENT_DESIGNS),
    *(f"multiplier_{name}" for name in FEEDBACK_DESIGNS),
    *(f"bound_{name}" for name in BOUND_DESIGNS),
)

PLANNED_STUDIES = ("groups", "network", "map", "binary", "saturations")
