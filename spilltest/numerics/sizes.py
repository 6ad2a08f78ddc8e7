"""Every size at which the library cuts its work into pieces, or changes to a quicker algorithm.

They govern time and memory. A result depends on them only through rounding, which the tests check
by lowering them. Unless it says otherwise, a size counts the numbers in an array.
"""

# Chunks of a long array

CHUNK_NUMBERS = 2**19
"""A chunk of this size keeps BLAS efficient and takes little memory."""

ROW_CHUNK_NUMBERS = 2**18
"""Where a chunk is passed over several times, a smaller one is quicker."""

FEWEST_ROWS_IN_A_CHUNK = 1024
"""With fewer rows, a product with a wide matrix would spend its time on the other factor."""

CACHED_NUMBERS = 2**16
"""An array of this size fits in the processor's cache."""

SPARSE_CHUNK_ENTRIES = 2**16
"""A chunk of a sparse matrix with this many entries is worth a thread's while."""

SPLINE_ROWS = 2**14
"""Splines are evaluated on this many rows at a time, so that their working arrays stay cached."""

POLYNOMIAL_BLOCK = 2**14
"""Polynomials are orthogonalized on this many distinct values at a time, for the same reason."""

SOLVED_COLUMNS = 32
"""Conjugate gradients work on this many columns at a time, and hold five copies of them."""

# Batches of exposures and of draws

EXPOSURE_BATCH_NUMBERS = 2**25
"""The wild bootstrap holds the polynomials of as many exposures as fit in this, 256 MiB."""

REFIT_NUMBERS = 2**22
"""The working arrays of one thread that refits the null model have about this size."""

MOST_REFITS_AT_ONCE = 256
"""More draws than this in one batch would leave the other threads without work."""

SUMMED_ROWS = 2**12
"""The sums over clusters that a refit needs are taken over this many rows at a time."""

SHUFFLE_BATCH_NUMBERS = 3 * 2**19
MOST_SHUFFLES_AT_ONCE = 32
"""With smaller batches of assignments, the threads would wait for the interpreter."""

FEWEST_OUTCOME_DRAWS_AT_ONCE = 8
"""Drawn outcomes are batched to fit in the cache, but a product needs some columns to be quick."""

# Changes of algorithm

MOST_NUMBERS_FORMED_WHOLE = 2**16
"""Up to this size partialled columns are formed whole, since sparse products take longer."""

MOST_BASES_MULTIPLIED_IN_PAIRS = 64
"""With more exposures, a pass over the rows is quicker than a product for each pair of them."""

MOST_TABULATED = 2**16
"""A spline is stored for each distinct value, if there are at most this many."""

MOST_WORK_FOR_QR = 2e7
"""Up to this many multiplications, a single QR factorization is quick enough."""

MOST_NUMBERS_FOR_DIRECT_SVD = 2**9
"""Up to this size, NumPy's wrapper would take longer than LAPACK's factorization."""

LONG_COLUMN = 2**15
PROBED_ROWS = 2**13
"""In a long column whose first rows often repeat, it is quicker to drop repeats before sorting."""

ROWS_PROBED_FOR_MEMORY = 2**20
"""If nearly all of this many values differ, the estimate of memory assumes that all do."""

FEWEST_NUMBERS_FOR_SINGLE_PRECISION = 2**22
FEWEST_CLUSTERS_FOR_SINGLE_PRECISION = 100
"""From these sizes on, the variances of refitted draws are computed in single precision."""

FEWEST_CLUSTERS_FOR_FORMS = 1000
MOST_PAIRS_PER_ROW_FOR_FORMS = 6
MOST_NUMBERS_FOR_FORMS = 2**23
"""Within these limits, those variances are computed as quadratic forms in the signs."""

DRAWS_AT_ONCE_FOR_FORMS = 128
"""The signs of this many draws stay in the cache while they are multiplied."""

MOST_ROWS_KEPT_FOR_OTHER_OUTCOMES = 2**16
MOST_PAIRS_FOR_KEPT_FORMS = 2**22
"""Up to these sizes, what does not depend on the outcome is kept for the tests of other ones."""
