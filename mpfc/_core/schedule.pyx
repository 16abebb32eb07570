"""The scheduler, which runs several stages in one crossing of memory, on any number of threads.

A stage on plane i may read what earlier stages left on planes i - 1, i and i + 1,
and must not write what it reads from its neighbours. The stages can then follow
each other one plane apart while those planes are still in cache, and the result
is that of running each stage over the whole grid in turn:

    stage 2   s s s . . . . s s s|s s s . . . . s s s      . slab, as a wavefront
    stage 1   s s . . . . . . s s|s s . . . . . . s s      s seam, afterwards
    stage 0   s . . . . . . . . s|s . . . . . . . . s
              ------ thread 0 ---|------ thread 1 ---

Each thread takes a slab of planes, and the triangle of work around a cut between two slabs is a
seam. Every value is computed once and from the same inputs wherever the cuts fall, so results do
not depend on the thread count. The two ends of the grid form one seam, which closes a periodic axis
or joins the ranks of an MPI job.
"""
import os

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cython.parallel cimport parallel, prange

from mpfc._core.platform cimport OPENMP, flush_subnormals, has_avx2, has_avx512, restore_subnormals

HAS_OPENMP = OPENMP
HAS_AVX2 = has_avx2()
HAS_AVX512 = has_avx512()

cdef extern from *:
    """
    #if defined(_OPENMP) && _OPENMP >= 201511
    #include <omp.h>
    #else
    #define omp_get_num_places() 0
    #define omp_get_place_num_procs(place) 0
    #define omp_get_place_proc_ids(place, ids) ((void)(ids))
    #endif
    """
    int omp_get_num_places()
    int omp_get_place_num_procs(int place)
    void omp_get_place_proc_ids(int place, int* ids)


def bound_cores():
    """Return the cores to which OpenMP binds its threads. The set is empty if it binds none."""
    cdef int place, count
    cdef bytearray ids
    cores = set()
    for place in range(omp_get_num_places()):
        count = omp_get_place_num_procs(place)
        ids = bytearray(count * sizeof(int))
        omp_get_place_proc_ids(place, <int*><char*>ids)
        cores.update(memoryview(ids).cast("i"))
    return cores


cdef bint forked = False


def _note_fork():
    # GNU OpenMP waits for ever on threads that a forked child does not inherit.
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


cdef struct Work:
    const Operation* stages
    int count
    void* context
    Py_ssize_t planes
    int slabs  # one for each thread, or 0 if the grid is too thin for a wavefront


cdef void sweep(
    const Operation* stages, int count, void* context, Py_ssize_t planes, int threads, bint ends
) noexcept nogil:
    """Run the stages. Without `ends`, leave the seam at the ends to `sweep_ends`."""
    cdef Work work = Work(stages, count, context, planes, slab_count(count, planes, threads))
    cdef int first_seam = 0 if ends else 1
    cdef int slab, stage
    if work.slabs == 0:
        if ends:
            for stage in range(count):
                run_everywhere(&work, stage)
    elif work.slabs == 1:
        run_slab(&work, 0)
        if ends:
            for stage in range(count):
                run_seam(&work, 0, stage)
    else:
        with parallel(num_threads=work.slabs):
            for slab in prange(work.slabs, schedule="static"):
                run_slab(&work, slab)
            for slab in prange(first_seam, work.slabs, schedule="static"):
                for stage in range(count):
                    run_seam(&work, slab, stage)


cdef void sweep_ends(
    const Operation* stages, int count, void* context, Py_ssize_t planes, int threads, int stage
) noexcept nogil:
    """Run one stage of what `sweep` has left, so that ranks can swap planes between stages."""
    cdef Work work = Work(stages, count, context, planes, slab_count(count, planes, threads))
    if work.slabs == 0:
        run_everywhere(&work, stage)
    else:
        run_seam(&work, 0, stage)


cdef void share(Operation task, void* context, Py_ssize_t count, int threads) noexcept nogil:
    """Share `count` independent tasks among the threads. A task's number stands for the plane."""
    cdef Work work = Work(&task, 1, context, count, min(1 if forked else threads, count))
    cdef int slab
    if work.slabs == 1:
        run_tasks(&work, 0)
    elif work.slabs:
        for slab in prange(work.slabs, num_threads=work.slabs, schedule="static"):
            run_tasks(&work, slab)


cdef void run_tasks(const Work* work, int slab) noexcept nogil:
    cdef Py_ssize_t task
    for task in range(cut(work, slab), cut(work, slab + 1)):
        run(work, 0, task, slab)


cdef Py_ssize_t temporary_plane(
    Py_ssize_t plane, int count, Py_ssize_t planes, int threads
) noexcept nogil:
    """Return where a stage of `sweep` may keep a plane that only the next stage reads.

    Away from the seams three places are used in turn, and so never leave the cache.
    """
    cdef Work work = Work(NULL, count, NULL, planes, slab_count(count, planes, threads))
    cdef Py_ssize_t first
    cdef int slab
    if work.slabs == 0 or not 0 <= plane < planes:
        return plane
    slab = ((plane + 1) * work.slabs - 1) // planes  # the slab that holds the plane
    first = cut(&work, slab) + count + 1
    if first <= plane < cut(&work, slab + 1) - count - 1:
        return first + (plane - first) % 3
    return plane


cdef inline int slab_count(int count, Py_ssize_t planes, int threads) noexcept nogil:
    """Return the number of slabs, each thick enough for the seams of `count` stages."""
    return min(1 if forked else threads, planes // (2 * count))


cdef void run_slab(const Work* work, int slab) noexcept nogil:
    """Run all stages over a slab as a wavefront, leaving out the seams at its two ends."""
    cdef Py_ssize_t start = cut(work, slab)
    cdef Py_ssize_t stop = cut(work, slab + 1)
    cdef Py_ssize_t front
    cdef int stage
    for front in range(start + 1, stop - 1):
        for stage in range(work.count):
            if front - stage > start + stage:
                run(work, stage, front - stage, slab)


cdef void run_seam(const Work* work, int slab, int stage) noexcept nogil:
    """Run one stage over the seam at the start of a slab."""
    cdef Py_ssize_t middle = cut(work, slab) + work.planes  # The offset keeps indices positive.
    cdef Py_ssize_t plane
    for plane in range(middle - stage - 1, middle + stage + 1):
        run(work, stage, plane % work.planes, slab)


cdef void run_everywhere(const Work* work, int stage) noexcept nogil:
    """Run one stage over all planes, for a grid that is too thin for a wavefront."""
    cdef Py_ssize_t plane
    for plane in range(work.planes):
        run(work, stage, plane, 0)


cdef inline Py_ssize_t cut(const Work* work, int slab) noexcept nogil:
    """Return the first plane of a slab."""
    return work.planes * slab // work.slabs


cdef inline void run(const Work* work, int stage, Py_ssize_t plane, int slab) noexcept nogil:
    # Corrections fade to subnormal numbers in a still liquid, and those are very slow.
    cdef unsigned mode = flush_subnormals()
    work.stages[stage](work.context, plane, slab)
    restore_subnormals(mode)


cdef class Stage:
    """An operation that Python can hand from one compiled module to another."""

    @staticmethod
    cdef Stage of(Operation operation, bint stencil=False):
        cdef Stage stage = Stage.__new__(Stage)
        stage.operation = operation
        stage.stencil = stencil
        return stage


cdef class Pass:
    """A sequence of stages that share one crossing of memory."""

    def __cinit__(self, stages):
        cdef Stage stage
        self.operations = <Operation*>PyMem_Malloc(len(stages) * sizeof(Operation))
        if self.operations == NULL:
            raise MemoryError
        self.stencils = []
        for stage in stages:
            self.stencils.append(stage.stencil)
            self.operations[self.count] = stage.operation
            self.count += 1

    def __dealloc__(self):
        PyMem_Free(self.operations)
