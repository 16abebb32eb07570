"""The residuals of the double-precision solution (v, mu, kappa), and its corrections.

right_sides.pxd has the three equations. A residual is a right side less its unknown. To derive an
unknown is to set it to its right side, which leaves that equation without a residual.
"""
from libc.stdint cimport int64_t

from mpfc._core.energy cimport linear_coefficient
from mpfc._core.equations cimport Equations, Terms, note_slopes, noted_slopes, write_guess
from mpfc._core.level cimport (
    BASE_U, BASE_V, KAPPA, LINEAR, MU, PHI, PREVIOUS_PHI, SOURCE, Level, Storage, clear_row,
    half_row, join_row, split_row,
)
from mpfc._core.mesh cimport Axes, add_to_peak, add_to_sum, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut, FloatOut, abs_bits
from mpfc._core.right_sides cimport write_kappa, write_mu, write_v
from mpfc._core.rows cimport abs_from_bits, dot, row_sum
from mpfc._core.schedule cimport Operation, temporary_plane

cdef enum:
    STAGES = 4  # the guess, kappa, mu and a residual
    SQUARES = 0  # the slot for the sum of squared residuals
    V_TOTAL = 1  # the slot for the sum of v
    RESIDUAL_SIZE = 2  # the slot for the largest residual, after the two of the slopes


cdef struct Defect:
    Terms terms
    Storage* level
    double* unknown[3]  # v, mu and kappa, at the indices PHI, MU and KAPPA
    int count  # how many of the unknowns a pass works on
    float* rounded  # the residual in single precision
    bint temporary  # whether mu and kappa are needed only within the pass


def load(Equations equations not None, mu, kappa, Level level not None, bint derived):
    """Make the current solution the level's base, and its residuals the level's sources.

    With `derived`, mu and kappa are first computed from v, so that only the first
    equation has a residual. Returns the sum of squared residuals and the range of dG/dv.
    """
    cdef Defect defect = make_context(equations, mu, kappa, level, 1 if derived else 3)
    cdef Operation[STAGES] stages = [guess_v, derive_kappa, derive_mu, load_sources]
    cdef int field
    for field in range(SOURCE + MU, SOURCE + KAPPA + 1):
        level.make_uniform(field, 0)
        level.storage.uniform[field] = derived
    if derived:
        level.mesh.run(stages, STAGES, &defect, halos_of_stages(equations, mu, kappa))
    else:
        halo = level.mesh.halo(equations.phi, equations.v, mu, kappa)
        level.mesh.run(&stages[STAGES - 1], 1, &defect, [halo])
    return level.mesh.total(SQUARES), noted_slopes(level.mesh)


def residual(Equations equations not None, rounded, out, work, bint double_too):
    """Write the residual of the `Problem`'s equation for v to the single-precision `rounded`.

    The stencil finds it in three stages: kappa = Lap u + concave(f), mu, and then the residual.
    With `double_too`, `out` gets the residual in double precision. Otherwise `out` is work space,
    as `work` always is. Returns the residual's largest absolute value, and the range of dG/dv.
    """
    cdef Defect defect = make_context(equations, work, out, None, 1)
    cdef Operation[STAGES] stages = [guess_v, derive_kappa, derive_mu, write_residual]
    defect.rounded = equations.mesh.single_data(rounded)
    defect.temporary = not double_too
    equations.mesh.run(stages, STAGES, &defect, halos_of_stages(equations, work, out))
    return equations.mesh.largest(RESIDUAL_SIZE), noted_slopes(equations.mesh)


def correct(Equations equations not None, mu, kappa, Level level not None, bint only_v):
    """Add the level's corrections to v and, unless `only_v`, to mu and kappa.

    Returns the sum of the new v over all cells.
    """
    cdef Defect defect = make_context(equations, mu, kappa, level, 1 if only_v else 3)
    cdef Operation stage = add_corrections
    level.mesh.run(&stage, 1, &defect)
    return level.mesh.total(V_TOTAL)


def slopes(Equations equations not None):
    """Return the least and the greatest dG/dv."""
    cdef Operation stage = slopes_plane
    cdef Terms terms = equations.terms_for_first_pass()
    equations.mesh.run(&stage, 1, &terms)
    return noted_slopes(equations.mesh)


cdef Defect make_context(Equations equations, mu, kappa, Level level, int count) except *:
    cdef Defect defect
    if level is not None:
        if level.mesh is not equations.mesh:
            raise ValueError("the level and the equations are on different meshes")
        defect.level = &level.storage
    defect.terms = equations.terms_for_first_pass()
    defect.count = count
    defect.temporary = False
    defect.unknown[<int>PHI] = equations.terms.v
    defect.unknown[<int>MU] = equations.mesh.data(mu)
    defect.unknown[<int>KAPPA] = equations.mesh.data(kappa)
    return defect


cdef halos_of_stages(Equations equations, mu, kappa):
    """Return what each of the four stages has to fetch from beyond the cuts, or None if nothing."""
    if equations.mesh.slabs is None:
        return None
    halo = equations.mesh.halo
    return None, halo(equations.phi, equations.v), halo(kappa), halo(mu)


cdef inline void find_planes(const Defect* x, Py_ssize_t i, Py_ssize_t* planes) noexcept nogil:
    """Write where mu and kappa keep their planes i - 1, i and i + 1."""
    cdef const Axes* axes = x.terms.axes
    cdef int n
    for n in range(3):
        planes[n] = i + n - 1
        if x.temporary:
            planes[n] = temporary_plane(planes[n], STAGES, axes.planes, axes.threads)


cdef void write_right_side(
    const Defect* x, int unknown, double* out, const Py_ssize_t* planes, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    if unknown == PHI:
        write_v(&x.terms, out, x.unknown[<int>MU], planes, i, j)
    elif unknown == MU:
        write_mu(&x.terms, out, x.unknown[<int>KAPPA], planes, i, j)
    else:
        write_kappa(&x.terms, out, i, j)


cdef void derive(const Defect* x, int unknown, Py_ssize_t i) noexcept nogil:
    """Set plane i of an unknown to the right side of its equation."""
    cdef Py_ssize_t j
    cdef Py_ssize_t planes[3]
    find_planes(x, i, planes)
    for j in range(x.terms.axes.rows):
        write_right_side(
            x, unknown, x.unknown[unknown] + row_start(x.terms.axes, planes[1], j), planes, i, j
        )


cdef void guess_v(void* defect, Py_ssize_t i, int worker) noexcept nogil:
    write_guess(&(<Defect*>defect).terms, i, worker)


cdef void derive_kappa(void* defect, Py_ssize_t i, int worker) noexcept nogil:
    derive(<Defect*>defect, KAPPA, i)


cdef void derive_mu(void* defect, Py_ssize_t i, int worker) noexcept nogil:
    derive(<Defect*>defect, MU, i)


cdef void load_sources(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Store plane i's residuals and base in the level, and note its slopes."""
    cdef const Defect* defect = <Defect*>context
    cdef const Storage* level = defect.level
    cdef double* row = scratch_row(level.axes, worker, 0)
    cdef Py_ssize_t width = level.axes.width
    cdef const double* values
    cdef Py_ssize_t j, k
    cdef Py_ssize_t planes[3]
    cdef int unknown
    find_planes(defect, i, planes)
    for j in range(level.axes.rows):
        for unknown in range(defect.count):
            values = defect.unknown[unknown] + row_start(level.axes, i, j)
            write_right_side(defect, unknown, row, planes, i, j)
            for k in range(width):
                row[k] -= values[k]
            split_row(level, half_row(level, SOURCE + unknown, i, j, 0), row)
            add_to_sum(level.axes, i, SQUARES, dot(row, row, width))
        load_base(defect.terms, level, i, j, row)
        note_slopes(defect.terms, i, row_start(level.axes, i, j))


cdef void load_base(
    Terms terms, const Storage* level, Py_ssize_t i, Py_ssize_t j, double* scratch
) noexcept nogil:
    """Store row (i, j) of the fields on which G depends: u, v and the linear coefficient."""
    cdef Py_ssize_t start = row_start(level.axes, i, j)
    cdef Py_ssize_t width = level.axes.width
    cdef Py_ssize_t k
    for k in range(width):
        scratch[k] = terms.phi[start + k] + terms.v[start + k] - terms.centre
    split_row(level, half_row(level, BASE_U, i, j, 0), scratch)
    split_row(level, half_row(level, BASE_V, i, j, 0), terms.v + start)
    if terms.local_weight != NULL:
        for k in range(width):
            scratch[k] = linear_coefficient(terms.alpha, terms.local_weight[start + k])
        split_row(level, half_row(level, LINEAR, i, j, 0), scratch)
    clear_row(level, PREVIOUS_PHI, i, j)


cdef void write_residual(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Write plane i of the residual in single precision, and note its size and the slopes.

    Unless kappa is temporary, the residual in double precision then takes kappa's place.
    """
    cdef const Defect* defect = <Defect*>context
    cdef const Terms* terms = &defect.terms
    cdef double* row = scratch_row(terms.axes, worker, 0)
    cdef double size
    cdef Py_ssize_t j, start
    cdef Py_ssize_t planes[3]
    find_planes(defect, i, planes)
    for j in range(terms.axes.rows):
        start = row_start(terms.axes, i, j)
        if not defect.temporary:
            row = defect.unknown[<int>KAPPA] + start
        write_right_side(defect, PHI, row, planes, i, j)
        size = subtract_and_round(row, defect.rounded + start, terms.v + start, terms.axes.width)
        add_to_peak(terms.axes, i, RESIDUAL_SIZE, size)
        note_slopes(terms[0], i, start)


cdef inline double subtract_and_round(
    DoubleOut row, FloatOut rounded, const double* v, Py_ssize_t width
) noexcept nogil:
    """Subtract v from the row, copy it to `rounded`, and return its largest absolute value."""
    cdef Py_ssize_t k
    cdef int64_t peak = 0
    for k in range(width):
        row[k] -= v[k]
        rounded[k] = <float>row[k]
        peak = max(peak, abs_bits(row[k]))
    return abs_from_bits(peak)


cdef void add_corrections(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Defect* defect = <Defect*>context
    cdef const Storage* level = defect.level
    cdef float* row = <float*>scratch_row(level.axes, worker, 0)
    cdef double* values
    cdef Py_ssize_t j, k
    cdef int unknown
    for unknown in range(defect.count):
        for j in range(level.axes.rows):
            values = defect.unknown[unknown] + row_start(level.axes, i, j)
            join_row(level, row, half_row(level, unknown, i, j, 0))
            for k in range(level.axes.width):
                values[k] += <double>row[k]
            if unknown == PHI:
                add_to_sum(level.axes, i, V_TOTAL, row_sum(values, level.axes.width))


cdef void slopes_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Terms* terms = <Terms*>context
    cdef Py_ssize_t j
    write_guess(terms, i, worker)
    for j in range(terms.axes.rows):
        note_slopes(terms[0], i, row_start(terms.axes, i, j))
